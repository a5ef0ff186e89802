"""The limit on a kernel's time: checked beforehand, or counted where it shows only in the run."""

from local_kernels.catalogue import kernels
from local_kernels.catalogue.entry import MAX_SECONDS
from local_kernels.core.csr import Csr
from local_kernels.core.errors import LimitError

SEARCH_CUT_SHORT = "the search for k reached its limit, so a larger k may be better"


def check_seconds(name: str, seconds: float, way_out: str) -> None:
    """Refuse a run that its parameters, or the graph's shape, would make too long."""
    if seconds > MAX_SECONDS:
        raise LimitError(
            f"{name} would take an estimated {seconds:,.0f} s on this graph, "
            f"and its limit is {MAX_SECONDS:.0f} s: {way_out}"
        )


def check_effort(name: str, graph: Csr, effort: float, way_out: str) -> None:
    """Likewise, for parameters that ask for `effort` times the work of the defaults."""
    seconds = kernels()[name].seconds(float(graph.nodes), float(graph.edges))
    check_seconds(name, effort * seconds, way_out)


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
