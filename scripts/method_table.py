"""Rewrite the tables of docs/methods.md from the catalogue."""

from pathlib import Path

from ncluster.cli.methods import entry, in_order, runs_as

PAGE = Path(__file__).parents[1] / "docs" / "methods.md"
MARK = "<!-- The rest is written by scripts/method_table.py -->\n"


def table(names: str, rows: list[list[str]]) -> str:
    lines = [names.split(", "), ["---"] * len(rows[0]), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines
    )


def page() -> str:
    entries = [entry(method) for method in in_order()]
    overview = [
        [
            ", ".join(f"`{name}`" for name in (one["name"], *one["aliases"])),
            one["summary"].rstrip("."),
            runs_as(one),
            ", ".join(kind for kind in ("weighted", "signed", "directed") if one[kind]),
            one["output"],
            one["cost"],
            f"{one['limit']['nodes']:,}" if one["limit"] else "",
            one["paper"],
        ]
        for one in entries
    ]
    params = [
        [
            f"`{one['name']}`",
            f"`{param['name']}`",
            ", ".join(param["choices"]) or param["type"],
            "" if param["default"] is None else str(param["default"]),
            param["help"].rstrip("."),
        ]
        for one in entries
        for param in one["params"]
    ]
    return (
        f"{PAGE.read_text('utf-8').partition(MARK)[0]}{MARK}\n"
        f"{table('Method, Idea, Runs as, Graphs, Output, Time, Kernel limit, Paper', overview)}\n"
        f"## Parameters\n\n{table('Method, Parameter, Values, Default, Meaning', params)}"
    )


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
