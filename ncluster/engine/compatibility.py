"""Whether this Spark works with this Java and these libraries, asked before any work is done."""

import os
import re
import shutil
import subprocess
from typing import Any

from local_kernels.core.errors import InputError
from ncluster.frames import spark_version
from ncluster.storage.location import is_classic

# Java 21 changed a constructor that the Arrow of Spark 3.5 calls.
ARROW_ON_NEW_JAVA = r"DirectByteBuffer\.<init>\(long, int\) not available"
TOO_NEW_JAVA = (
    "Spark 3.5 cannot pass Arrow data on Java 21 or newer. Run it on Java 8, 11 or 17, or use "
    "Spark 4"
)


def check_libraries() -> None:
    """PySpark itself would complain only at the first step."""
    from pyspark.sql.pandas import utils

    for name, require in (
        ("pyarrow", utils.require_minimum_pyarrow_version),
        ("pandas", utils.require_minimum_pandas_version),
    ):
        try:
            require()
        except ImportError as error:
            if error.name == "distutils":
                raise InputError(
                    "on Python 3.12 or newer, PySpark 3.5 needs setuptools: pip install setuptools"
                ) from None
            raise InputError(
                f"this PySpark needs a newer {name}: pip install --upgrade {name} ({error})"
            ) from None


def check_java() -> None:
    """For a JVM that we are about to start."""
    versions = range(8, 21) if spark_version() < 4 else range(17, 1000)
    needs = "8, 11 or 17" if spark_version() < 4 else "17 or newer"
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    advice = (
        f"This Spark needs Java {needs}. Install it (apt install openjdk-17-jre-headless, "
        "or brew install openjdk@17) and point JAVA_HOME at it, or use --engine local."
    )
    if not java:
        where = f"under JAVA_HOME ({home})" if home else "on the PATH"
        raise InputError(f"there is no Java {where}. {advice}")
    try:
        said = subprocess.run([java, "-version"], capture_output=True, text=True, timeout=60).stderr
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"{java} does not run ({error}). {advice}") from None
    version = re.search(r'version "(?:1\.)?(\d+)', said)
    if not version or int(version[1]) not in versions:
        found = f"is Java {version[1]}" if version else "is not a working Java"
        raise InputError(f"{java} {found}. {advice}")


def check_running_java(spark: Any) -> None:
    """For a JVM that another has started. A vendor may have given its Spark a newer Arrow."""
    if spark_version() >= 4 or not is_classic(spark):
        return
    if float(spark._jvm.System.getProperty("java.specification.version")) >= 21:
        buffer = spark._jvm.java.lang.Class.forName("org.apache.arrow.memory.ArrowBuf")
        if re.match(r"1[0-2]\.", buffer.getPackage().getImplementationVersion() or ""):
            raise InputError(TOO_NEW_JAVA)
