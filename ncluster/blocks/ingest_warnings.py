"""What ingest warns of: tables that may mean another graph, and options without effect."""

import re
from typing import Any

import numpy as np

from ncluster.blocks.repeats import Built, Rules
from ncluster.blocks.weights import MAX_EXPONENT, SMALLEST, Scale, Spread
from ncluster.io.table import Edges
from ncluster.options import ReadOptions

# From this share of repeated rows, an unweighted table looks like a log of events.
_MANY_REPEATS = 0.1
# Above this share of rows of weight zero, zero may not mean "no edge".
_MANY_ZEROS = 0.05
# "A few edges" are at most this share of them, or one edge among at least _ENOUGH_EDGES.
_FEW_EDGES, _ENOUGH_EDGES = 0.01, 20
# Weights that span so many orders of magnitude are likelier to be p-values than strengths.
_MANY_ORDERS = 24
# Words in column names. Those of one line may name the same things: a customer is a user.
_KINDS = (
    "user uid customer client member person people buyer shopper reviewer viewer listener reader "
    "visitor author actor inventor investor director developer employee student patient player "
    "voter account",
    "item iid product sku asin isbn movie film video song track artist album book game app "
    "business restaurant hotel venue listing ad offer recipe",
    "document doc paper article publication patent page post tweet thread question",
    "term word token keyword tag hashtag topic category genre skill feature ingredient",
    "group club team organization organisation company firm board project repo repository forum "
    "subreddit channel course school event",
    "merchant store shop seller vendor",
    *("order basket transaction invoice session", "device ip", "card", "location place city"),
    *("ltable", "rtable"),
    *("gene protein", "disease diagnosis symptom", "drug compound", "plant", "pollinator"),
)
_KIND_OF = {word: kind for kind, words in enumerate(_KINDS) for word in words.split()}


def overlap_suspected(edges: Edges, options: ReadOptions) -> bool:
    """Whether an id in both columns would probably name two different things."""
    rows = edges.rows
    if options.bipartite or any(rows.prefixes.values()):
        return False
    first, second = _kinds_in(rows.columns["src"]), _kinds_in(rows.columns["dst"])
    return bool(edges.origins or (first and second and first.isdisjoint(second)))


def _kinds_in(column: str) -> set[int]:
    """For names such as userId, MOVIE_ID, itemid and products."""
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", column)]
    stems = {word.removesuffix(ending) for word in words for ending in ("", "s", "id", "name")}
    return {_KIND_OF[stem] for stem in stems & _KIND_OF.keys()}


def table_warnings(
    edges: Edges, rules: Rules, rows: dict[str, Any], blocks: list[Built]
) -> list[str]:
    options, names, warnings = rules.options, edges.rows.columns, []
    repeated = sum(built.merged.repeated for built in blocks) // 2
    if rules.find_overlap and (any(built.overlap for built in blocks) or rows["self_loops"]):
        sign = f" ({edges.origins} differ)" if edges.origins else ""
        warnings.append(
            f"{names['src']!r} and {names['dst']!r} seem to name different kinds of thing{sign}, "
            "but some ids are in both, and each of those is read as one node; to keep the two "
            "kinds apart, pass --bipartite"
        )
    if not (rules.weighted or options.unweighted) and repeated > _MANY_REPEATS * rows["read"]:
        warnings.append(
            f"{repeated:,} of {rows['read']:,} rows repeat another, and add nothing to a graph "
            "without weights; to weigh each edge by its rows, pass --duplicates count"
        )
    if rows["zero_weight"] > _MANY_ZEROS * rows["read"]:
        warnings.append(
            f"{rows['zero_weight']:,} of {rows['read']:,} rows have weight zero, and are no edges; "
            "if they are meant as edges, pass --unweighted, or name another column with --weight"
        )
    if negative := sum(built.merged.negative for built in blocks) // 2:
        warnings.append(
            f"--min-weight dropped {negative:,} negative edges, so they no longer keep their ends "
            "apart, and other edges may still join those"
        )
    if options.duplicates == "count" and "weight" in names:
        warnings.append(f"--duplicates count ignores the weights in {names['weight']!r}")
    idle = _without_effect(rules, rows, repeated, any(built.one_way for built in blocks))
    return warnings + [f"{option} has no effect: {why}" for option, why in idle.items()]


def _without_effect(
    rules: Rules, rows: dict[str, Any], repeated: int, one_way: bool
) -> dict[str, str]:
    options = rules.options
    idle: dict[str, str] = {}
    duplicates = f"--duplicates {options.duplicates}"
    if not rules.weighted:
        given = {
            "--weight-kind distance": options.weight_kind == "distance",
            duplicates: options.duplicates != "sum",
            "--min-weight": options.min_weight is not None,
            f"--weight-scale {options.weight_scale}": options.weight_scale != "linear",
        }
        why = "the graph has no weights (--weight names a column, --duplicates count counts rows)"
        idle |= {option: why for option, is_given in given.items() if is_given}
    else:
        if options.duplicates == "count" and options.weight_kind == "distance":
            idle["--weight-kind distance"] = "a count of rows is a strength"
        if options.duplicates != "sum" and not (repeated if options.directed else rows["merged"]):
            idle[duplicates] = "no edge has several rows"
        if rows.get("light") == 0:
            idle["--min-weight"] = f"no edge is lighter than {options.min_weight:g}"
    if options.directed and not one_way:
        idle["--directed"] = "every edge is listed both ways alike"
    return idle


def scale_warnings(
    options: ReadOptions, given: Spread, scale: Scale | None, final: Spread
) -> list[str]:
    """Of the weights, which were spread as `given` before any scale."""
    warnings, edges = [], int(final.arcs.sum()) // 2
    if scale is not None and scale.exponent:
        warnings.append(
            f"the weights are too {'small' if scale.exponent > 0 else 'large'} to compute with, so "
            f"all were multiplied by 2^{scale.exponent}; the result's weights are on that scale"
        )
    if scale is not None and options.weight_scale == "linear":
        raised = int(given.arcs[given.exponents + scale.exponent < -MAX_EXPONENT - 1].sum()) // 2
        if raised > 1 + _FEW_EDGES * edges:
            warnings.append(
                f"{raised:,} weights are negligible beside the largest, and all count as "
                f"{SMALLEST:g}; --weight-scale rank would keep their order"
            )
    if scale is not None and scale.ranks is not None and len(scale.ranks) == 1:
        warnings.append("--weight-scale rank has no effect: the weights are all of one size")
    if options.weight_scale == "linear" and (orders := _orders(given)) >= _MANY_ORDERS:
        advice = "--weight-scale rank evens them out"
        if options.weight_kind == "strength":
            advice += ". If smaller means closer, as for e-values, add --weight-kind distance"
        warnings.append(
            f"the weights span {orders} orders of magnitude, so only the largest count; {advice}"
        )
    elif edges >= _ENOUGH_EDGES:
        heavy, share = final.heaviest_half()
        if heavy <= max(1, _FEW_EDGES * edges):
            who = "one edge holds" if heavy == 1 else f"{heavy:,} edges hold"
            amount = "nearly all" if share > 0.99 else f"{share:.0%}"
            warnings.append(
                f"of {edges:,} edges, {who} {amount} of the weight, which may decide the result; "
                "--weight-scale log or rank evens the weights out"
            )
    return warnings


def _orders(spread: Spread) -> int:
    """The powers of ten that the weights span, without an outlying few at either end."""
    arcs = int(spread.arcs.sum())
    few = 2 * max(1, int(_FEW_EDGES * arcs / 2))
    if arcs <= 2 * few:
        return 0
    least, most = spread.exponents[np.searchsorted(spread.arcs.cumsum(), [few + 1, arcs - few])]
    return int((most - least) * np.log10(2))
