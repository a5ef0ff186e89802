"""Parquet files as a table."""

from collections.abc import Iterator
from typing import ClassVar

import pyarrow as pa
import pyarrow.parquet as pq

from ncluster.io.columnar import ColumnarTable, Footer


class ParquetTable(ColumnarTable):
    format = "Parquet"
    spark_options: ClassVar[dict[str, str]] = {"parquet.page.verify-checksum.enabled": "true"}

    def _footer(self, stream: pa.NativeFile) -> Footer:
        file = pq.ParquetFile(stream)
        groups = [file.metadata.row_group(at).num_rows for at in range(file.num_row_groups)]
        return Footer(file.schema_arrow.remove_metadata(), groups)

    def _batches(
        self, stream: pa.NativeFile, groups: list[int], columns: list[str]
    ) -> Iterator[pa.RecordBatch]:
        file = pq.ParquetFile(stream, page_checksum_verification=True)
        for group in groups:  # one at a time, or all their pages would be fetched at once
            missing = file.metadata.row_group(group).num_rows
            for batch in file.iter_batches(2**20, [group], columns, use_threads=False):
                missing -= len(batch)
                yield batch
            if missing:
                raise OSError(f"row group {group} does not hold the rows that the footer states")
