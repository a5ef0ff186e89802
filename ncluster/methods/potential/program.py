"""Topological potential. Returns overlapping communities with roles, or the table of the field.

Every node is the source of a Gaussian field over hops, whose range sigma is chosen for least
entropy. Each peak, or group of nearby peaks, represents a community. A node that climbs to one
community only is interior to it; the others, boundary nodes, vote, and a tie is an overlap.

Time: at most `budget` arc visits for each exact hop, and O(m) for each sketched hop and each vote.
Memory O(block), plus a block's halo while counts are exact (see `exact`) and the exception
in `boundary`. Rounds: two a hop and three more; then one if the graph fits a task, else those of
three connected components, a few for the boundary, and at most 64 votes.

Departures: the reach is rounded to nearest, not down; a node counts toward its own potential;
plateaus, which the paper leaves open, are settled in `peaks`; the search for sigma and the votes
are bounded; counts past the budget are estimates. Gan, He, Li and Wang 2009.
"""

import numpy as np
import pyarrow as pa

from ncluster.arrays import to_arrow
from ncluster.blocks.attach import Attached
from ncluster.blocks.found import Column, Computed, Found
from ncluster.blocks.graph import Graph
from ncluster.engine.base import Task, outputs
from ncluster.methods.potential.communities import find_communities
from ncluster.methods.potential.entropy import SIGMA_PER_HOP, reach_of, unscaled_potential
from ncluster.methods.potential.field import measure_field
from ncluster.methods.potential.masses import read_masses
from ncluster.methods.potential.vote import MAX_ROUNDS

# A community with this share of the arcs has swallowed the graph.
COLLAPSE = 0.9


def potential(
    graph: Graph, *, sigma: float | None, mass: Attached | None, budget: int | None, seed: int
) -> Found:
    masses = read_masses(graph, mass)
    field = measure_field(graph, masses, sigma, budget, seed)
    step = graph.step(
        _sum_potential, counts=field.counts, sigma=field.sigma, unit=masses.exponent, n=graph.nodes
    )
    reach = reach_of(field.sigma)
    (labels, roles, cover), summary = find_communities(graph, step.kept("heights"), reach)
    warnings = list(field.warnings)
    if summary.unsettled:
        warnings.append(
            f"{summary.unsettled:,} boundary nodes had not settled after {MAX_ROUNDS} votes; each "
            "has its last vote's community, or else the one that steepest ascent leads to"
        )
    share = summary.largest_volume / max(2 * graph.edges, 1)
    if share >= COLLAPSE:
        warnings.append(_collapse_warning(share, field.sigma))
    return Found(
        labels,
        roles,
        columns={"potential": Column(step.kept("potential"), pa.float64())},
        cover=cover,
        chosen=field.chosen,
        details=field.details | {"vote_rounds": summary.vote_rounds},
        warnings=tuple(warnings),
        notes=(*field.notes, *summary.notes),
    )


def _collapse_warning(share: float, sigma: float) -> str:
    shorter = reach_of(sigma) * 2 // 3
    smaller = f"a smaller sigma (-p sigma={shorter * SIGMA_PER_HOP:.2f}) or " if shorter else ""
    return (
        f"the graph collapsed into one community, which holds {share:.0%} of the edges: at sigma "
        f"{sigma:.3f} the field has one main peak or plateau, as in most small worlds. Try "
        f"{smaller}another method, such as leiden"
    )


@outputs(kept=("heights", "potential"))
def _sum_potential(task: Task, counts: np.ndarray, sigma: float, unit: int, n: int) -> None:
    heights = unscaled_potential(counts, sigma)
    task.keep("heights", heights)
    task.keep("potential", np.ldexp(heights / n, unit))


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
