"""The graph generators and their parameters. Nothing heavy is imported, so listing is instant."""

from dataclasses import dataclass

from local_kernels.catalogue.entry import Param

# Edges are made a chunk at a time, but a few numbers for every node stay in memory.
MAX_NODES = 200_000_000


@dataclass(frozen=True)
class Generator:
    summary: str
    params: tuple[Param, ...]
    function: str  # "module:function", (random, **params) -> Blueprint


GENERATORS = {
    "planted": Generator(
        "Equal groups with random edges, RN(C, s, d, p); optionally signed or in two levels",
        (
            Param("groups", int, 4, "number of groups", least=1),
            Param("size", int, 32, "nodes in a group, or in a subgroup if there are any", least=1),
            Param("degree", float, 16.0, "mean degree", above=0),
            Param("p_in", float, 0.7, "share of edges inside communities", least=0, most=1),
            Param("subgroups", int, 1, "communities in a group; 2 or more: two levels", least=1),
            Param(
                "p_group",
                float,
                None,
                "share of edges between subgroups of one group; by default 3/4 of 1 - p_in",
                least=0,
                most=1,
            ),
            Param("signed", bool, False, "weigh edges +1 inside a group and -1 between groups"),
            Param("noise", float, 0.0, "chance that a sign is flipped", least=0, most=1),
        ),
        "ncluster.generators.planted:planted",
    ),
    "lfr": Generator(
        "The LFR benchmark: degrees and community sizes follow power laws",
        (
            Param("nodes", int, 5000, "number of nodes", least=2, most=MAX_NODES),
            Param("degree", float, 20.0, "mean degree", least=1),
            Param("max_degree", int, 50, "largest degree", least=1),
            Param("mixing", float, 0.3, "share of a node's edges that leave", least=0, most=1),
            Param("min_size", int, 10, "fewest nodes in a community", least=2),
            Param("max_size", int, 50, "most nodes in a community", least=2),
            Param("degree_exponent", float, 2.0, "x in P(degree) ~ degree^-x", least=0, most=10),
            Param("size_exponent", float, 1.0, "x in P(size) ~ size^-x", least=0, most=10),
        ),
        "ncluster.generators.lfr:lfr",
    ),
}
