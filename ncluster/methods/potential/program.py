"""Topological potential. Returns overlapping communities with roles, or the table of the field.

Every node is the source of a Gaussian field over hops, whose range sigma is chosen for least
entropy. Each peak, or group of nearby peaks, represents a community. A node that climbs to one
community only is interior to it; the others, boundary nodes, vote, and a tie is an overlap. That
is the paper's rule, `ascent=any`. It collapses on small worlds, for which there is `similar`. The
costs below are those of `any`.

Time: at most `budget` arc visits for each exact hop, and O(m) for each sketched hop and each vote.
Memory O(block), plus a block's halo while counts are exact (see `exact`) and the exception
in `boundary`. Rounds: two a hop and three more; then one if the graph fits a task, else those of
three connected components, a few for the boundary, and at most 64 votes.

Departures: the reach is rounded to nearest, not down; a node counts toward its own potential;
plateaus, which the paper leaves open, are settled in `peaks`; the search for sigma and the votes
are bounded; counts past the budget are estimates. Gan, He, Li and Wang 2009.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ncluster.arrays import to_arrow
from ncluster.blocks.attach import Attached
from ncluster.blocks.found import Column, Computed, Found
from ncluster.blocks.graph import Border, Graph, share
from ncluster.engine.base import Step, Task, outputs
from ncluster.methods.potential.communities import find_communities
from ncluster.methods.potential.entropy import SIGMA_PER_HOP, reach_of, unscaled_potential
from ncluster.methods.potential.field import Field, measure_field
from ncluster.methods.potential.masses import Masses, read_masses
from ncluster.methods.potential.similar import climb_similar
from ncluster.methods.potential.vote import MAX_ROUNDS

# A community with this share of the arcs has swallowed the graph. With the boundary counted in,
# the field has told nothing apart.
COLLAPSE = 0.9
# `auto` tries the paper's rule on up to this many edges. On larger graphs it nearly always
# collapses, and finding that out takes several times as long as `similar` does.
TRIAL_EDGES = 2**15
ONE_HOP = round(SIGMA_PER_HOP, 3)


def potential(
    graph: Graph,
    *,
    ascent: str,
    sigma: float | None,
    mass: Attached | None,
    budget: int | None,
    seed: int,
) -> Found:
    masses, field = read_masses(graph, mass), None
    reason = f"the paper's rule, ascent=any, is tried on at most {TRIAL_EDGES:,} edges"
    if ascent == "any" or (ascent == "auto" and graph.edges <= TRIAL_EDGES):
        field = measure_field(graph, masses, sigma, budget, seed)
        found, collapsed = _climb_any(graph, masses, field)
        if ascent == "any":
            return found
        if not collapsed:
            return _with_note(found, "took ascent=any, the paper's rule")
        reason = "the paper's rule, ascent=any, collapsed"
    if sigma is None or field is None:
        field = measure_field(graph, masses, sigma or ONE_HOP, budget, seed)
    by_degree = masses.shared is None and reach_of(field.sigma) == 1
    summed = _sum(graph, masses, field, by_degree)
    found = _described(climb_similar(graph, summed.sent("shared")), field, summed, "similar")
    return _with_note(found, f"took ascent=similar: {reason}") if ascent == "auto" else found


def _with_note(found: Found, note: str) -> Found:
    return replace(found, notes=(note, *found.notes))


def _sum(graph: Graph, masses: Masses, field: Field, by_degree: bool = False) -> Step[None]:
    scale = {"sigma": field.sigma, "exponent": masses.exponent, "nodes": graph.nodes}
    rows = {"border": graph.borders, "counts": field.counts}
    return graph.step(_sum_potential, by_degree=by_degree, **rows, **scale)


def _described(found: Found, field: Field, summed: Step[None], ascent: str) -> Found:
    return replace(
        found,
        columns={"potential": Column(summed.kept("potential"), pa.float64())},
        chosen=field.chosen | {"ascent": ascent},
        details=field.details | found.details,
        warnings=(*field.warnings, *found.warnings),
        notes=(*field.notes, *found.notes),
    )


def _climb_any(graph: Graph, masses: Masses, field: Field) -> tuple[Found, bool]:
    """Also whether it collapsed."""
    summed = _sum(graph, masses, field)
    (labels, roles, cover), summary = find_communities(
        graph, summed.kept("heights"), summed.sent("shared"), reach_of(field.sigma)
    )
    warnings, arcs = [*summary.warnings], max(2 * graph.edges, 1)
    if graph.weighted:
        warnings.append("potential ignores the weights under ascent=any; similar uses them")
    if summary.unsettled:
        warnings.append(
            f"{summary.unsettled:,} boundary nodes had not settled after {MAX_ROUNDS} votes; each "
            "has its last vote's community, or else the one that steepest ascent leads to. "
            "-p ascent=similar needs no such votes"
        )
    if summary.largest_volume >= COLLAPSE * arcs:
        warnings.append(_collapse_warning(summary.largest_volume / arcs, field.sigma))
    found = Found(
        labels,
        roles,
        cover=cover,
        details={"vote_rounds": summary.vote_rounds},
        warnings=tuple(warnings),
    )
    collapsed = summary.other_interior_volume < (1 - COLLAPSE) * 2 * graph.edges
    return _described(found, field, summed, "any"), collapsed


def _collapse_warning(held: float, sigma: float) -> str:
    shorter = reach_of(sigma) * 2 // 3
    smaller = f"a smaller sigma (-p sigma={shorter * SIGMA_PER_HOP:.2f}) or " if shorter else ""
    return (
        f"the graph collapsed into one community, which holds {held:.0%} of the edges: at sigma "
        f"{sigma:.3f} the field has one main peak or plateau, as in most small worlds. Try "
        f"{smaller}-p ascent=similar"
    )


@outputs(kept=("heights", "potential"), sent="shared")
def _sum_potential(
    task: Task,
    border: Border,
    counts: np.ndarray,
    sigma: float,
    exponent: int,
    nodes: int,
    by_degree: bool,
) -> None:
    """`by_degree` shares degrees, which are in the heights' order and pack into a few bits."""
    heights = unscaled_potential(counts, sigma)
    task.keep("heights", heights)
    task.keep("potential", np.ldexp(heights / nodes, exponent))
    share(task, "shared", border, counts[1].astype(float) if by_degree else heights)


def potential_table(
    graph: Graph, *, sigma: float | None, mass: Attached | None, budget: int | None, seed: int
) -> Computed:
    assert graph.names
    masses = read_masses(graph, mass)
    field = measure_field(graph, masses, sigma, budget, seed)
    kind = pa.int64() if mass is None else pa.float64()
    hops = [(f"hop_{hop}", kind) for hop in range(reach_of(field.sigma) + 1)]
    schema = pa.schema([("node", graph.names.kind), ("potential", pa.float64()), *hops])
    args = {
        "ids": graph.names.ids,
        "counts": field.counts,
        "sigma": field.sigma,
        "exponent": None if mass is None else masses.exponent,
        "nodes": graph.nodes,
        "names": schema.names,
    }
    # A table has no notes, and whoever uses estimates as numbers should know that they are.
    warnings = (*field.warnings, *field.notes)
    return Computed(_rows, graph.block_count, schema, args, field.chosen, field.details, warnings)


def _rows(
    task: Task,
    ids: pa.Array,
    counts: np.ndarray,
    sigma: float,
    exponent: int | None,
    nodes: int,
    names: list[str],
) -> pa.Table:
    columns = [unscaled_potential(counts, sigma) / nodes, *counts[: reach_of(sigma) + 1]]
    if exponent is not None:
        columns = [np.ldexp(column, exponent) for column in columns]
    return pa.Table.from_arrays([ids, *map(to_arrow, columns)], names=names)
