"""A limit on work whose amount shows only during the run."""

from local_kernels.catalogue.entry import MAX_SECONDS
from local_kernels.errors import LimitError

SEARCH_CUT_SHORT = "the search for k reached its limit, so a larger k may be better"


class Budget:
    """Counts estimated seconds, not the clock's, so that a run ends alike on every machine."""

    def __init__(self, name: str, way_out: str) -> None:
        self._name, self._way_out = name, way_out
        self.left = MAX_SECONDS

    def spend(self, seconds: float) -> None:
        """Raise LimitError if this much work is more than is left."""
        self.left -= seconds
        if self.left < 0:
            raise LimitError(
                f"{self._name} needs more than its limit of an estimated {MAX_SECONDS:.0f} s "
                f"on this graph: {self._way_out}"
            )
