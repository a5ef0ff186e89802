"""All that follows once the communities are final. On a small graph it is one step."""

from typing import NamedTuple

from ncluster.blocks.found import Column, Found
from ncluster.blocks.graph import Graph
from ncluster.blocks.one_step import in_one_step
from ncluster.scoring.collapse import hidden_modularity
from ncluster.scoring.fixed import Labels, label_column
from ncluster.scoring.node_roles import role_columns
from ncluster.scoring.numbering import Numbered, number_communities
from ncluster.scoring.stable import Changes, Earlier, keep_numbers


class Scored(NamedTuple):
    numbered: Numbered
    columns: dict[str, Column]  # for the membership, beside the method's
    hidden_modularity: float | None
    changes: Changes | None


class Wanted(NamedTuple):
    roles: bool
    collapse_check: bool
    fixed: Labels | None
    earlier: Earlier | None


def score(graph: Graph, found: Found, wanted: Wanted) -> Scored:
    labelled = Found(found.labels, cover=found.cover, levels=found.levels)
    return in_one_step(_score, graph, labelled, wanted)


def _score(graph: Graph, found: Found, wanted: Wanted) -> Scored:
    columns = {}
    if wanted.fixed:  # a column called `label` would be taken for the nodes' names
        columns["fixed_label"] = label_column(graph, found.labels, wanted.fixed)
    if wanted.roles:
        columns |= role_columns(graph, found.labels)
    numbered, changes = number_communities(graph, found), None
    hidden = hidden_modularity(graph, numbered) if wanted.collapse_check else None
    if wanted.earlier:
        numbered, changes = keep_numbers(graph, numbered, wanted.earlier)
    return Scored(numbered, columns, hidden, changes)
