"""A read that the storage fails is no damage: Spark may try it again."""

import errno
import gzip
import io
import os
from pathlib import Path

import pyarrow as pa
import pytest
from pyarrow import fs, orc

from local_kernels.core.errors import InputError
from ncluster.cli.main import explain
from ncluster.engine.faults import ReadError
from ncluster.io.columnar import ColumnarTable
from ncluster.io.files import list_files
from ncluster.io.table import whole
from ncluster.progress import Progress
from ncluster.run.pipeline import new_engine
from ncluster.storage.locate import locate
from ncluster.storage.location import Location
from tests.io.reading import rows, saved
from tests.io.test_columnar import written

FAULTS = [
    OSError(errno.EIO, os.strerror(errno.EIO)),
    OSError(errno.ESTALE, os.strerror(errno.ESTALE)),
    OSError("AWS Error NETWORK_CONNECTION during GetObject operation: curlCode: 18"),
    OSError("AWS Error SLOW_DOWN during GetObject operation: Please reduce your request rate."),
    OSError("google::cloud::Status(UNAVAILABLE: Retry policy exhausted)"),
    OSError("java.net.SocketTimeoutException: Read timed out"),
]


def failing(monkeypatch, fault, sound_reads):
    """Lets so many reads succeed. Returns a list that holds the fault once it is raised."""
    left, raised = iter(range(sound_reads)), []

    class Stream(io.BytesIO):
        def read(self, *size):
            if next(left, None) is None:
                raised.append(fault)
                raise fault
            return super().read(*size)

    def opened(self):
        return pa.PythonFile(Stream(Path(self.path).read_bytes()), "r")

    monkeypatch.setattr(Location, "open", opened)
    return raised


@pytest.mark.parametrize("fault", FAULTS, ids=range(len(FAULTS)))
def test_any_read_of_any_format_may_fail(tmp_path, monkeypatch, fault):
    orc.write_table(pa.table({"src": [1], "dst": [2]}), tmp_path / "orc")
    texts = [saved(tmp_path, "1,2\n"), saved(tmp_path, gzip.compress(b"1,2\n"), "gz")]
    for path in (written(tmp_path, "parquet", src=[1], dst=[2]), tmp_path / "orc", *texts):
        for sound_reads in range(100):
            raised = failing(monkeypatch, fault, sound_reads)
            try:
                assert rows(path) == [(1, 2)]
                break
            except ReadError as error:
                status, message = explain(error)
            assert (status, str(path) in message, "damage" in message) == (1, True, False)
        assert (sound_reads > 1, raised) == (True, [])


def test_access_that_is_denied_will_not_pass(tmp_path, monkeypatch):
    failing(monkeypatch, OSError("AWS Error ACCESS_DENIED during GetObject operation"), 0)
    with pytest.raises(InputError, match="ACCESS_DENIED"):
        rows(written(tmp_path, "a", src=[1], dst=[2]))


def test_a_listing_may_fail(tmp_path, monkeypatch):
    def fail(self):
        raise FAULTS[3]

    monkeypatch.setattr(Location, "info", fail)
    with pytest.raises(ReadError, match="SLOW_DOWN"):
        rows(tmp_path)


class Unsteady(Location):
    """Its first opening in a Spark task fails."""

    def __reduce__(self):
        return Unsteady, (self.filesystem, self.path, self.prefix)

    def open(self):
        from pyspark import TaskContext

        if (task := TaskContext.get()) and not task.attemptNumber():
            Path(f"{self.path}.failed").touch()
            raise FAULTS[0]
        return super().open()


def count_rows(task, chunk):
    return len(chunk)


def test_spark_tries_again(tmp_path, spark):
    [file] = list_files(locate(written(tmp_path, "a", src=[1, 2], dst=[2, 3])))
    file = file._replace(location=Unsteady(fs.LocalFileSystem(), file.location.path, "file://"))
    engine = new_engine(spark, locate(tmp_path / "work"), Progress())
    assert engine.scan(count_rows, whole(ColumnarTable([file], "parquet"))).reports == [2]
    assert (tmp_path / "a.failed").exists()


@pytest.mark.parametrize(
    ("cause", "status"),
    [
        ("java.net.SocketException: Connection reset", 1),
        ("java.io.IOException: Input/output error", 1),
        ("org.apache.hadoop.hdfs.BlockMissingException: Could not obtain block", 1),
        ("org.apache.parquet.io.ParquetDecodingException: could not verify page integrity", 2),
    ],
)
def test_what_sparks_own_reader_failed_on(cause, status):
    from pyspark.errors import PySparkException

    text = f"[FAILED_READ_FILE.NO_HINT] Encountered error while reading file a.\nCaused by: {cause}"
    found, message = explain(PySparkException(text))
    assert (found, "damaged" in message) == (status, status == 2)
