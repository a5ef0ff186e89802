"""`ncluster methods`: the catalogue, for people and for programs."""

import argparse
import json
from collections.abc import Iterable
from typing import Any

from local_kernels.catalogue.entry import MAX_SECONDS, Method, Param
from ncluster.catalogue import find_method, method_choices, tables
from ncluster.generators.catalogue import GENERATORS

_TYPICAL_DEGREE = 10
_LIMIT = "as a kernel, about {nodes:,} nodes of degree {degree}"


def show(arguments: argparse.Namespace) -> None:
    name = arguments.name
    if name is None:
        entries = [entry(method) for method in in_order()]
        print(json.dumps(entries, indent=2) if arguments.json else _listing(entries))
        return
    if name in GENERATORS:
        made = GENERATORS[name]
        one = {"name": name, "summary": made.summary, "params": _params(made.params)}
    else:
        one = entry(
            tables()[name] if name in tables().keys() - method_choices() else find_method(name)
        )
    print(json.dumps(one, indent=2) if arguments.json else _description(one))


def in_order() -> list[Method]:
    """Distributed methods first."""
    return sorted(method_choices().values(), key=lambda method: (not method.program, method.name))


def entry(method: Method) -> dict[str, Any]:
    plain = "name aliases summary output weighted signed directed cost paper"
    options = {"--directed": method.directed_modularity, "--fixed": method.takes_fixed}
    return {
        **{name: getattr(method, name) for name in plain.split()},
        "takes": [flag for flag, taken in options.items() if taken],
        "distributed": method.program is not None,
        "kernel": method.kernel is not None,
        "limit": _limit(method) if method.kernel else None,
        "params": _params(method.params),
    }


def _limit(method: Method) -> dict[str, Any]:
    low, high = 0, method.max_nodes
    while low < high:
        middle = (low + high + 1) // 2
        fits = method.fits(middle, middle * _TYPICAL_DEGREE // 2)
        low, high = (middle, high) if fits else (low, middle - 1)
    return {"seconds": MAX_SECONDS, "nodes": int(float(f"{low:.2g}")), "degree": _TYPICAL_DEGREE}


def _params(params: Iterable[Param]) -> list[dict[str, Any]]:
    shown = ("name", "default", "help", "choices", "least", "above", "most")
    return [
        {"type": param.kind.__name__, **{name: getattr(param, name) for name in shown}}
        for param in params
    ]


def runs_as(one: dict[str, Any]) -> str:
    return ", ".join(kind for kind in ("distributed", "kernel") if one[kind])


def _listing(entries: list[dict[str, Any]]) -> str:
    lines = [f"{one['name']:<12} {runs_as(one):<20} {one['summary']}" for one in entries]
    closing = "A kernel takes a small graph whole, or each community with --refine."
    return "\n".join([*lines, "", closing, "`ncluster methods NAME` gives the parameters."])


def _description(one: dict[str, Any]) -> str:
    lines = [f"{one['name']}: {one['summary']}", ""]
    if "cost" in one:
        graphs = [kind for kind in ("weighted", "signed", "directed") if one[kind]]
        facts = {
            "aliases": ", ".join(one["aliases"]),
            "runs as": runs_as(one),
            "graphs": ", ".join(graphs) or "ignores weights",
            "takes": ", ".join(one["takes"]),
            "output": one["output"],
            "cost": one["cost"],
            "limit": _LIMIT.format(**one["limit"]) if one["limit"] else "",
            "paper": one["paper"],
        }
        lines += [*(f"  {label:<8} {fact}" for label, fact in facts.items() if fact), ""]
    for param in one["params"]:
        value = "|".join(param["choices"]) or param["type"].upper()
        default = "" if param["default"] is None else f" (default: {param['default']})"
        lines += [f"  -p {param['name']}={value}", f"      {param['help']}{default}"]
    return "\n".join(lines).rstrip()
