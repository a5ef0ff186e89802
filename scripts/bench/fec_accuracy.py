"""The accuracy of `fec` in one task and in blocks, beside igraph's Leiden, as a Markdown table.

    python -m scripts.bench.fec_accuracy

Leiden maximises modularity, and is given only the positive edges of a signed graph.
"""

import random
from typing import Any

import igraph
import numpy as np

from ncluster.evaluation.agreement import accuracy
from scripts.experiments.graphs import Sample, generated
from scripts.experiments.show import table

SIGNED = {"p_in": 0.5, "signed": True}
# The title, the number of graphs, the generator and its parameters.
CASES: list[tuple[str, int, str, dict[str, Any]]] = [
    *((f"RN(4, 32, 16, {p})", 20, "planted", {"p_in": p}) for p in (0.6, 0.7, 0.75)),
    *(
        (f"signed RN(4, 32, 16, 0.5), {q:.0%} flipped", 20, "planted", SIGNED | {"noise": q})
        for q in (0.1, 0.2, 0.3)
    ),
    ("RN(4, 5000, 16, 0.7)", 1, "planted", {"size": 5000}),
    *((f"LFR 5,000, mixing {mixing}", 3, "lfr", {"mixing": mixing}) for mixing in (0.3, 0.6, 0.7)),
]


def _accuracies(sample: Sample, seed: int) -> list[float]:
    ends = np.column_stack([sample.edges["src"], sample.edges["dst"]])
    if "weight" in sample.edges.column_names:
        ends = ends[sample.edges["weight"].to_numpy() > 0]
    random.seed(seed)
    answers = [
        sample.labels("fec", seed=seed),
        sample.labels("fec", seed=seed, blocks=7, max_local_edges=500),
        igraph.Graph(len(sample.truth), ends.tolist()).community_leiden("modularity").membership,
    ]
    return [accuracy(labels, sample.truth) for labels in answers]


def main() -> None:
    rows = []
    for title, count, name, params in CASES:
        scores = [_accuracies(generated(name, seed, **params), seed) for seed in range(count)]
        rows.append((title, count, *(f"{mean:.3f}" for mean in np.mean(scores, axis=0))))
    print(table(("Graph", "Runs", "One task", "7 blocks, tasks of 500 edges", "Leiden"), rows))


if __name__ == "__main__":
    main()
