"""The accuracy of travel and hclu on generated graphs, as two Markdown tables.

python -m scripts.bench.density_accuracy
"""

from typing import Any

import numpy as np
import pyarrow as pa

import ncluster
from ncluster.evaluation.compare import compare
from ncluster.generators.generate import generate
from scripts.bench.processes import header, row

# The paper's larger benchmark.
LFR = {"nodes": 50_000, "degree": 40, "max_degree": 100, "min_size": 20, "max_size": 100}
MIXINGS = (0.1, 0.3, 0.5, 0.6)
# Of an edge inside a subgroup, inside a group, and elsewhere.
CHANCES = (0.95, 0.1, 0.002)
SHAPES = ((8, 4, 25), (3, 2, 50), (4, 8, 25), (16, 4, 25), (12, 3, 16), (8, 4, 10), (2, 4, 100))


def two_levels(groups: int, subgroups: int, size: int) -> tuple[pa.Table, list[pa.Table]]:
    """Edges, and the truth tables of the groups and of the subgroups."""
    nodes = np.arange(groups * subgroups * size)
    coarse, fine = nodes // (subgroups * size), nodes // size
    src, dst = np.triu_indices(len(nodes), 1)
    chances = np.select(
        [fine[src] == fine[dst], coarse[src] == coarse[dst]], CHANCES[:2], CHANCES[2]
    )
    linked = np.random.default_rng(0).random(len(src)) < chances
    truths = [pa.table({"node": nodes, "community": labels}) for labels in (coarse, fine)]
    return pa.table({"src": src[linked], "dst": dst[linked]}), truths


def level_scores(result: Any, truths: list[pa.Table]) -> list[float]:
    """For each truth, the AMI of the level that matches it best."""
    depths = result.levels["level"].to_numpy()
    levels = [
        result.levels.filter(depths == depth).drop_columns("level") for depth in np.unique(depths)
    ]
    return [max(compare(level, truth)["ami"] for level in levels) for truth in truths]


def main() -> None:
    header("Mixing", "eps", "`travel`", "with `--assign-all`", "`hclu --assign-all`")
    for mixing in MIXINGS:
        generated = generate("lfr", {**LFR, "mixing": mixing}, 0)
        edges = pa.concat_tables(generated.edges)
        runs = (("travel", False), ("travel", True), ("hclu", True))
        results = [ncluster.cluster(edges, name, assign_all=everyone) for name, everyone in runs]
        scores = [compare(result.membership, generated.truth)["ami"] for result in results]
        row(mixing, *(f"{x:.3f}" for x in (results[0].info["params"]["eps"], *scores)))
    print()
    header("Groups, subgroups, nodes", "Communities by level", "Groups", "Subgroups")
    for shape in SHAPES:
        edges, truths = two_levels(*shape)
        result = ncluster.cluster(edges, "hclu")
        counts = (", ".join(map(str, numbers)) for numbers in (shape, result.info["levels"]))
        row(*counts, *(f"{score:.3f}" for score in level_scores(result, truths)))


if __name__ == "__main__":
    main()
