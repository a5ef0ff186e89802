"""Signs that ids which should be the same are not. Such ids are reported, and never merged."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ncluster.arrays import holds_text, to_arrow
from ncluster.blocks.attach import attach, first_texts, some_of
from ncluster.blocks.graph import Block, Graph
from ncluster.blocks.text_ids import hash_texts
from ncluster.engine.base import Task
from ncluster.io.table import Edges, Selection

SAMPLE_IDS = 4096
# Fewer second spellings than this, in number or as a share of the ids, may well be meant.
LEAST_COUNT, LEAST_SHARE = 2, 0.005

_FOLDED = np.array(
    [-1 if at <= ord(" ") else bytes([at]).lower()[0] for at in range(256)], np.int64
)


def id_warnings(graph: Graph, edges: Edges) -> list[str]:
    """It takes one step for text ids, and three for a node table."""
    assert graph.names
    warnings = _second_spellings(graph) if holds_text(graph.names.kind) and graph.nodes else []
    return warnings + (_unmatched_nodes(graph, edges.node_table) if edges.node_table else [])


class _Spellings(NamedTuple):
    hashes: np.ndarray
    ids: list[str]


def _second_spellings(graph: Graph) -> list[str]:
    """Of ids that differ only in case, spacing or Unicode form.

    The sample is the ids whose folded forms have small hashes. So it holds all of a name's
    spellings or none, in whichever blocks they lie.
    """
    assert graph.names
    ceiling = (2**63 - 1) * min(SAMPLE_IDS, graph.nodes) // graph.nodes
    samples = graph.step(_sample_spellings, ids=graph.names.ids, ceiling=ceiling).reports
    hashes = np.concatenate([sample.hashes for sample in samples])
    order = np.argsort(hashes, kind="stable")
    seconds = np.flatnonzero(np.diff(hashes[order]) == 0) + 1
    if len(seconds) < max(LEAST_COUNT, LEAST_SHARE * len(hashes)):
        return []
    ids = [text for sample in samples for text in sample.ids]
    examples = ", or ".join(f"{ids[order[at - 1]]!a} and {ids[order[at]]!a}" for at in seconds[:2])
    return [
        f"about {len(seconds) / len(hashes):.0%} of the ids differ from another only in case, "
        f"spacing or Unicode form, such as {examples}. They are separate nodes; if they are one, "
        "spell them alike"
    ]


def _sample_spellings(task: Task, ids: pa.Array, ceiling: int) -> _Spellings:
    import pyarrow.compute as pc

    if not len(ids):
        return _Spellings(np.empty(0, np.int64), [])
    hashes = hash_texts(ids, _FOLDED)
    foreign = pc.indices_nonzero(pc.invert(pc.string_is_ascii(ids)))
    if len(foreign):
        folded = pc.utf8_lower(pc.utf8_normalize(ids.take(foreign), "NFKD"))
        visible = pc.replace_substring_regex(folded, "[\u200b\ufeff]", "")
        hashes[foreign.to_numpy()] = hash_texts(visible, _FOLDED)
    rows = np.flatnonzero(hashes <= ceiling)
    return _Spellings(hashes[rows], [text[:60] for text in ids.take(to_arrow(rows)).to_pylist()])


class _Listed(NamedTuple):
    both: int  # nodes that are listed and have an edge
    only_listed: int
    only_linked: int
    listed_examples: list[str]
    linked_examples: list[str]


def _unmatched_nodes(graph: Graph, nodes: Selection) -> list[str]:
    """If most of the listed nodes have no edge, and most of those with an edge are not listed."""
    assert graph.names
    table = Selection(nodes.table, dict.fromkeys(("node", "value"), nodes.columns["node"]))
    listed = attach(graph, table, "the node table").values
    counts = graph.step(
        _count_listed, block=graph.blocks, ids=graph.names.ids, listed=listed, kind=graph.names.kind
    ).reports
    both, only_listed = sum(c.both for c in counts), sum(c.only_listed for c in counts)
    if both >= min(only_listed, sum(c.only_linked for c in counts)):
        return []
    return [
        f"only {both:,} of the node table's {both + only_listed:,} nodes have an edge, and the "
        f"rest are isolated: it has ids such as {some_of([c.listed_examples for c in counts])}, "
        f"and the edges have {some_of([c.linked_examples for c in counts])}"
    ]


def _count_listed(
    task: Task, block: Block, ids: pa.Array, listed: pa.Array, kind: pa.DataType
) -> _Listed:
    named, linked = listed.is_valid().to_numpy(zero_copy_only=False), np.diff(block.indptr) > 0
    alone, unnamed = (ids.filter(to_arrow(mask)) for mask in (named & ~linked, linked & ~named))
    examples = first_texts(alone, kind), first_texts(unnamed, kind)
    return _Listed(int(np.sum(named & linked)), len(alone), len(unnamed), *examples)
