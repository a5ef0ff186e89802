"""ORC files as a table."""

from collections.abc import Iterator

import pyarrow as pa
from pyarrow import orc

from ncluster.io.columnar import ColumnarTable, Footer


class OrcTable(ColumnarTable):
    format = "ORC"

    def _footer(self, stream: pa.NativeFile) -> Footer:
        file = orc.ORCFile(stream)
        # Only the total is stated, so it is shared out evenly.
        stripes = [(file.nrows + at) // file.nstripes for at in range(file.nstripes)]
        return Footer(file.schema.remove_metadata(), stripes)

    def _batches(
        self, stream: pa.NativeFile, groups: list[int], columns: list[str]
    ) -> Iterator[pa.RecordBatch]:
        file = orc.ORCFile(stream)
        # ORC takes a dot in a name for a path into a struct.
        chosen = None if any("." in name for name in columns) else columns
        for stripe in groups:
            yield file.read_stripe(stripe, chosen)
