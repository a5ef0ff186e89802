"""`fn`: the hierarchy from always merging the two communities whose union gains most modularity.

Only linked communities can gain, and their gains wait in a priority queue. Time is O(m d log n)
for a dendrogram of depth d, and memory O(n + m). One tournament tree stands in for the paper's
heaps. Newman, Physical Review E 69, 066133 (2004); Clauset, Newman and Moore, Physical Review E
70, 066111 (2004).
"""

from local_kernels.agglomerative.linkage import MODULARITY
from local_kernels.agglomerative.loop import agglomerate
from local_kernels.core.clustering import Clustering, kernel
from local_kernels.core.csr import Csr
from local_kernels.core.dendrogram import cut
from local_kernels.core.weights import unit_weights


@kernel
def fn(graph: Csr, *, k: int | None, seed: int) -> Clustering:
    """Fast Newman communities: `k` of them, or the level with the best modularity."""
    graph = unit_weights(graph)
    return cut(graph, agglomerate(graph, MODULARITY), k)
