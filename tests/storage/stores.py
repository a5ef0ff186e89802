"""File systems other than the local disk, for tests."""

import uuid


def mounted(spark, folder):
    """The folder's URI on a Hadoop file system that is not the local one."""
    table = f"mount{uuid.uuid4().hex}"
    settings = spark.sparkContext._jsc.hadoopConfiguration()
    settings.set(f"fs.viewfs.mounttable.{table}.link./data", folder.as_uri())
    return f"viewfs://{table}/data"
