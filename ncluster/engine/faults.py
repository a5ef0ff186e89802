"""Faults that are not the input's: data that went astray, and reads that the storage failed."""

import errno
import os
import re

_PASSING_ERRNOS = (
    *(errno.EIO, errno.ESTALE, errno.EAGAIN, errno.ETIMEDOUT, errno.ENOTCONN, errno.ECONNRESET),
    *(errno.ECONNREFUSED, errno.ECONNABORTED, errno.EHOSTUNREACH, errno.ENETUNREACH),
)
# Arrow raises OSError for damaged data too, and Spark passes on only text, so the words must tell.
STORAGE_FAULT = "|".join(
    [
        *(re.escape(os.strerror(number)) for number in _PASSING_ERRNOS),
        r"AWS Error (?!ACCESS_DENIED|INVALID_|NO_SUCH_|RESOURCE_NOT_FOUND|SIGNATURE_)",
        r"google::cloud::Status\((?!PERMISSION_DENIED|UNAUTHENTICATED|NOT_FOUND|INVALID_)",
        r"Azure Error: \[(?!Auth|\w*NotFound)",
        r"HDFS \w*[Rr]ead failed",
        r"javax?\.net\.[\w.]*(Socket\w*|Connect|UnknownHost|SSL)Exception",
        r"\.(BlockMissing|ConnectionClosed|SdkClient|AWSClientIO|AWSServiceThrottled)Exception",
        r"Status Code: 5\d\d",
    ]
)


class ReadError(OSError):
    """The storage failed a read, which another attempt may cure. Spark retries such a task."""


def raise_if_passing(error: Exception, what: object) -> None:
    """For an error in reading `what`, before the input is blamed for it."""
    if re.search(STORAGE_FAULT, str(error)):
        cause = " ".join(str(error).partition(". Detail: Python exception")[0].split())
        raise ReadError(f"the storage failed while {what} was read: {cause}") from None


class LostDataError(OSError):
    """Less arrived than was written, or something else did. The fault is not the input's."""


class UnsharedError(LostDataError):
    """An executor does not see a file or folder as the driver does."""


class CountError(LostDataError):
    """The steps' own counts disagree, so their checkpoints cannot be trusted either."""


def check_count(what: str, found: int, expected: int) -> None:
    """`what` names the things counted and where, as in "rows in membership"."""
    if found != expected:
        raise CountError(
            f"the counts do not add up: found {found:,} {what}, but there should be {expected:,}. "
            "Did files change during the run, or does an executor see other files than the driver?"
        )
