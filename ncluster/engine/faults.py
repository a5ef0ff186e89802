"""Absence is never data: the error for data that went astray, and the check that raises it."""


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
