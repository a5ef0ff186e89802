"""The accuracy of the distributed methods beside igraph's, as Markdown tables.

    python -m scripts.bench.accuracy [real] [overlapping] [planted] [modularity]

Public graphs are read from NCLUSTER_DATA, and their tables are left out where they are absent.
"""

import argparse
import functools
import json
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import igraph
import numpy as np
import partition_igraph
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import ncluster
from ncluster.evaluation.compare import compare
from ncluster.generators.generate import generate
from scripts.bench.kernel_case import DATA
from scripts.bench.processes import header, row

LABELLED = (
    *("dolphins", "football", "polbooks", "polblogs", "email-eu-core", "cora", "citeseer"),
    *("cora-full", "amazon-subset", "contact-primary", "contact-highschool", "arxiv96-cite"),
    *("arxiv96-coauthor", "pubmed", "usps-knn10", "reuters-knn10", "eurosis", "classic3"),
    *("wiki-2405", "us-airports", "amazon-photo", "coauthor-cs", "dblp-citations", "blogcatalog"),
    *("fb-notredame", "lucene-packages", "us-counties", "er-settlements"),
)
OVERLAPPING = ("com-dblp", "twitter-ego")
LARGE = ("as-22july06", "email-enron", "com-dblp", "cnr-2000")
LFR_SIZES = (
    {"nodes": 5000, "degree": 20, "max_degree": 50, "min_size": 10, "max_size": 50},
    {"nodes": 50_000, "degree": 40, "max_degree": 100, "min_size": 20, "max_size": 100},
)
MIXINGS = (0.1, 0.3, 0.5, 0.6, 0.7)
METHODS = ("auto", "leiden", "louvain", "lpa", "potential", "fec", "travel", "hclu", "scan")
RIVALS: dict[str, Callable[[igraph.Graph, Any], Any]] = {
    "igraph Leiden": lambda graph, weights: graph.community_leiden("modularity", weights),
    "Infomap": lambda graph, weights: graph.community_infomap(weights, trials=1),
    "igraph LPA": lambda graph, weights: graph.community_label_propagation(weights),
    "ECG": lambda graph, weights: partition_igraph.community_ecg(graph, weights),
}
# These take most of the time, so they get one seed.
_SLOW = ("Infomap", "ECG")


class Labelled(NamedTuple):
    name: str
    edges: pa.Table
    truth: pa.Table


def public(name: str, overlapping: bool = False) -> Labelled:
    """Unless `overlapping`, a node with several groups counts in its first."""
    edges, truth = (DATA / "graphs" / f"{name}.{part}.parquet" for part in ("edges", "truth"))
    known = pq.read_table(truth) if truth.exists() else pa.table({"node": []})
    if not overlapping:
        known = known.take(np.unique(known["node"], return_index=True)[1])
    return Labelled(name, pq.read_table(edges), known)


class Bench:
    def __init__(self, seeds: int, many_blocks: bool, cache: Path | None) -> None:
        self.seeds, self.many_blocks, self.cache = range(seeds), many_blocks, cache
        self.known = json.loads(cache.read_text()) if cache and cache.exists() else {}

    def ours(self, graph: Labelled, method: str) -> Iterator[ncluster.Result]:
        """Unassigned nodes join a community, as the rivals' do."""
        options: dict[str, Any] = {"assign_all": method in ("travel", "hclu", "scan", "cpm")}
        if self.many_blocks:
            options |= {"blocks": 32, "max_local_edges": len(graph.edges) // 20}
        return (ncluster.cluster(graph.edges, method, seed=seed, **options) for seed in self.seeds)

    def theirs(self, graph: Labelled, rival: str, measure: str = "ami") -> float:
        seeds = self.seeds[:1] if rival in _SLOW else self.seeds
        keys = [f"{graph.name} {rival} {measure} {seed}" for seed in seeds]
        for seed, key in zip(seeds, keys, strict=True):
            if key not in self.known:
                self.known[key] = _rival_score(graph, rival, measure, seed)
        if self.cache:
            self.cache.write_text(json.dumps(self.known))
        return float(np.mean([self.known[key] for key in keys]))

    def scores(self, graph: Labelled, method: str, measure: str = "ami") -> tuple[float, float]:
        """The mean score of the membership, and of the best level."""
        pairs = []
        for result in self.ours(graph, method):
            own = compare(result.membership, graph.truth)[measure]
            levels = _levels(result) if method == "auto" else []
            pairs.append((own, max([own, *(compare(at, graph.truth)[measure] for at in levels)])))
        own, best = np.mean(pairs, axis=0)
        return own, best


def _rival_score(graph: Labelled, rival: str, measure: str, seed: int) -> float:
    """Repeated edges merge as they do for us: weights add up, and unweighted ones count once."""
    ends = np.concatenate([graph.edges[end].to_numpy() for end in ("src", "dst")])
    ids, numbers = np.unique(ends, return_inverse=True)
    network, weights = igraph.Graph(len(ids), numbers.reshape(2, -1).T), None
    if "weight" in graph.edges.column_names:
        network.es["weight"] = graph.edges["weight"].to_numpy().astype(float)
    if network.simplify(combine_edges="sum").is_weighted():
        weights = network.es["weight"]
    random.seed(seed)  # igraph draws from this generator, and ECG from NumPy's
    np.random.seed(seed)
    labels = RIVALS[rival](network, weights).membership
    if measure == "modularity":
        return float(network.modularity(labels, weights))
    return float(compare(pa.table({"node": ids, "community": labels}), graph.truth)[measure])


def _levels(result: Any) -> list[pa.Table]:
    depths = result.levels["level"]
    return [result.levels.filter(pc.equal(depths, depth)) for depth in pc.unique(depths)]


def _row(title: str, scores: Any, style: str = ".3f") -> None:
    row(title, *("refused" if np.isnan(score) else format(score, style) for score in scores))


def real(bench: Bench, methods: list[str]) -> None:
    """A method that refuses a graph counts 0 there."""
    titles = [
        title for name in methods for title in (name, "its best level")[: 1 + (name == "auto")]
    ]
    header("AMI", *RIVALS, *titles)
    table = []
    for graph in map(public, LABELLED):
        scores = [bench.theirs(graph, rival) for rival in RIVALS]
        for method in methods:
            try:
                own, best = bench.scores(graph, method)
            except ncluster.InputError:
                own = best = np.nan
            scores += [own, best] if method == "auto" else [own]
        table.append(np.nan_to_num(scores))
        _row(graph.name, scores)
    leads = np.array(table) - np.array(table)[:, :1]
    _row("**Mean**", np.mean(table, axis=0))
    _row("Lead over igraph's Leiden", leads.mean(axis=0), "+.3f")
    _row("Median lead", np.median(leads, axis=0), "+.3f")
    _row("Worst graph against it", leads.min(axis=0), "+.3f")


def overlapping(bench: Bench, methods: list[str]) -> None:
    header("F1", "igraph Leiden", "auto", "its best level")
    for graph in (public(name, overlapping=True) for name in OVERLAPPING):
        theirs = bench.theirs(graph, "igraph Leiden", "f1")
        _row(graph.name, [theirs, *bench.scores(graph, "auto", "f1")])


def planted(bench: Bench, methods: list[str]) -> None:
    header("AMI on LFR", "igraph Leiden", *methods)
    for size in LFR_SIZES:
        for mixing in MIXINGS:
            made = generate("lfr", size | {"mixing": mixing}, 0)
            name = f"{size['nodes']:,} nodes, mixing {mixing}"
            graph = Labelled(name, pa.concat_tables(made.edges), made.truth)
            ours = (bench.scores(graph, method)[0] for method in methods)
            _row(name, [bench.theirs(graph, "igraph Leiden"), *ours])


def modularity(bench: Bench, methods: list[str]) -> None:
    header("Modularity", "igraph Leiden", "leiden", "louvain")
    for graph in map(public, LARGE):
        runs = (bench.ours(graph, method) for method in ("leiden", "louvain"))
        ours = (np.mean([result.modularity for result in results]) for results in runs)
        _row(graph.name, [bench.theirs(graph, "igraph Leiden", "modularity"), *ours], ".4f")


def main() -> None:
    tables = {table.__name__: table for table in (real, overlapping, planted, modularity)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    parser.add_argument("--methods", type=functools.partial(str.split, sep=","), default=METHODS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--many-blocks", action="store_true", help="32 blocks, and a twentieth of the edges a task"
    )
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps the rivals' scores")
    given = parser.parse_args()
    if unknown := set(given.tables) - set(tables):
        parser.error(f"unknown tables: {', '.join(sorted(unknown))}")
    bench = Bench(given.seeds, given.many_blocks, given.cache)
    for name in given.tables or tables:
        if name == "planted" or DATA.exists():
            tables[name](bench, list(given.methods))
        else:
            print(f"No {name} table: set NCLUSTER_DATA to the public graphs.")


if __name__ == "__main__":
    main()
