"""Rewrite docs/commands.md from the parser: `python -m scripts.command_table`."""

import argparse
from pathlib import Path

from ncluster.cli.parser import build_parser
from scripts.method_table import table

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
OPENING = """# Commands

<!-- Written by `python -m scripts.command_table` -->

`ncluster COMMAND --help` prints the same, and `ncluster --version` the version. A method's
parameters are in [Choosing a method](methods.md), and exit statuses in
[Results](results.md#exit-status).

"""


def commands() -> dict[str, argparse.ArgumentParser]:
    """argparse has no public way to list what a parser was given."""
    (action,) = (one for one in build_parser()._actions if isinstance(one.choices, dict))
    return action.choices


def row(action: argparse.Action) -> list[str]:
    value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
    spelling = " ".join(filter(None, [", ".join(action.option_strings), str(value)]))
    meaning = (action.help or "") + (
        " (required)" if action.required and action.option_strings else ""
    )
    return [f"`{spelling}`", meaning[:1].upper() + meaning[1:]]


def section(name: str, parser: argparse.ArgumentParser, seen: dict[str, str]) -> str:
    """A group of flags that an earlier command has too is only referred to."""
    words = ["ncluster", name]
    for action in parser._get_positional_actions():
        forms = {"?": "[{}]", "*": "[{} ...]"}
        words.append(forms.get(str(action.nargs), "{}").format(action.metavar))
    positional, optional, *groups = parser._action_groups
    own = [*positional._group_actions, *optional._group_actions]
    parts = [f"## {name}\n\n{parser.description}\n\n```\n{' '.join(words)}\n```\n"]
    parts.append(table("Argument, Meaning", [row(one) for one in own if one.dest != "help"]))
    for group in groups:
        flags = table("Flag, Meaning", [*map(row, group._group_actions)])
        first = seen.setdefault(flags, name)
        same = f"As for [`{first}`](#{first}).\n"
        parts.append(f"### {str(group.title).capitalize()}\n\n{flags if first == name else same}")
    return "\n".join(parts)


def page() -> str:
    seen: dict[str, str] = {}
    overview = [
        [f"[`{name}`](#{name})", str(one.description)[:-1]] for name, one in commands().items()
    ]
    sections = [section(name, parser, seen) for name, parser in commands().items()]
    return OPENING + "\n".join([table("Command, Purpose", overview), *sections])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
