"""What the papers report on polbooks, karate, the dolphins and the two signed graphs."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import ncluster
from scripts.experiments.graphs import AbsentError, public
from scripts.experiments.show import Claim, claims_table, same

# The published sigma, peaks, number of boundary nodes and overlap nodes.
_POTENTIAL = {"karate": (1.0203, "1, 34", 17, "10"), "dolphins": (1.1785, "15, 18, 21", 12, "40")}


def small_graphs(images: Path) -> str:
    claims, skipped = [], []
    for experiment in (_polbooks, _potential, _girvan_newman, _signed):
        try:
            claims += list(experiment())
        except AbsentError as reason:
            skipped.append(str(reason))
    return "\n\n".join([claims_table(claims), *skipped] if claims else skipped)


def _run(name: str, method: str, **params: Any) -> ncluster.Result:
    return ncluster.cluster(public(name, "edges"), method, params, engine="local")


def _listed(nodes: list[int]) -> str:
    return ", ".join(map(str, sorted(nodes))) or "none"


def _with_role(result: ncluster.Result, *roles: str) -> list[int]:
    return [row["node"] for row in result.membership.to_pylist() if row["role"] in roles]


def _misplaced(name: str, result: ncluster.Result) -> str:
    """The nodes that are not of their community's commonest known group."""
    truth = {row["node"]: row["community"] for row in public(name, "truth").to_pylist()}
    found = {row["node"]: row["community"] for row in result.membership.to_pylist()}
    pairs = Counter((found[node], truth[node]) for node in found)
    commonest = dict(sorted(pairs, key=pairs.__getitem__))
    return _listed([node for node in found if truth[node] != commonest[found[node]]])


def _counts(result: ncluster.Result) -> tuple[int, ...]:
    unassigned = (len(_with_role(result, role)) for role in ("hub", "outlier"))
    return result.info["communities"], *unassigned


def _polbooks() -> Iterator[Claim]:
    result = _run("polbooks", "scan", eps=0.43, mu=2)
    what = "polbooks, `scan`, eps 0.43, mu 2: clusters, hubs, outliers"
    yield same(what, "4, 3, 2", "{}, {}, {}".format(*_counts(result)))
    for select in ("modularity", "knee"):
        clusters, hubs, outliers = _counts(_run("polbooks", "travel", mu=5, select=select))
        what = f"polbooks, `travel`, mu 5, eps by {select}: clusters, hubs"
        ours = f"{clusters}, {hubs} (outliers: {outliers})"
        yield Claim(what, "3, 3", ours, clusters == hubs == 3)
    for method, count in (("cnm", 4), ("louvain", 5)):
        ours = _run("polbooks", method).info["communities"]
        yield same(f"polbooks, `{method}`: communities", count, ours)


def _potential() -> Iterator[Claim]:
    for name, (sigma, peaks, boundary, overlap) in _POTENTIAL.items():
        result, title = _run(name, "potential"), f"{name}, `potential`"
        ours = result.info["params"]["sigma"]
        yield Claim(f"{title}: sigma, to 1%", sigma, f"{ours:.4f}", abs(ours / sigma - 1) < 0.01)
        yield same(f"{title}: peaks", peaks, _listed(_with_role(result, "representative")))
        ours = len(_with_role(result, "boundary", "overlap"))
        yield same(f"{title}: boundary and overlap nodes", boundary, ours)
        yield same(f"{title}: overlap nodes", overlap, _listed(_with_role(result, "overlap")))
        yield _known_groups(title, name, result, 2, "none")


def _known_groups(title: str, name: str, result: ncluster.Result, count: int, wrong: str) -> Claim:
    ours = f"{result.info['communities']}; {_misplaced(name, result)}"
    return same(f"{title}: communities; misplaced nodes", f"{count}; {wrong}", ours)


def _girvan_newman() -> Iterator[Claim]:
    for name, node in (("karate", "3"), ("dolphins", "40")):
        yield _known_groups(f"{name}, `gn`, k 2", name, _run(name, "gn", k=2), 2, node)
    edges, truth = public("football", "edges"), public("football", "truth")
    group = dict(zip(truth["node"].to_pylist(), truth["community"].to_pylist(), strict=True))
    pairs = {frozenset((row["src"], row["dst"])) for row in edges.to_pylist()}
    ends = np.array([[group[node] for node in pair] for pair in pairs])
    shares = np.unique(ends, return_counts=True)[1] / ends.size
    ours = np.mean(ends[:, 0] == ends[:, 1]) - shares @ shares
    yield same("football: modularity of the known groups", "0.51", f"{ours:.2f}")


def _signed() -> Iterator[Claim]:
    for name, count in (("gahuku-gama", 3), ("slovene-parties", 2)):
        yield _known_groups(f"{name}, `fec`", name, _run(name, "fec"), count, "none")
