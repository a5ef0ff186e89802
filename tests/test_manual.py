"""The tutorial and the recipes run as written, and the page of commands is the parser's."""

import re
import shlex
from pathlib import Path

import pytest

from scripts import command_table
from tests.graphs import ROOT
from tests.runs import command


def follow(text, capsys):
    """Run each block. Every line of a `text` block must be in the last block's output."""
    names, printed = {}, []
    for before, language, code in re.findall(r"(.*?)```(\w+)\n(.*?)```", text, re.S):
        if language == "text":
            for line in code.splitlines():
                assert " ".join(line.split()) in printed
            continue
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path(re.findall(r"`(\S+\.toml)`", before)[-1]).write_text(code)
        else:
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert (program, command(*arguments)) == ("ncluster", 0), line
        printed = [" ".join(line.split()) for line in "".join(capsys.readouterr()).splitlines()]
    assert printed


def sections(page):
    return (ROOT / "docs" / page).read_text("utf-8").split("\n## ")[1:]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_tutorial_in_process(capsys):
    follow("".join(one for one in sections("tutorial.md") if "--engine spark" not in one), capsys)


def test_the_tutorial_on_spark(capsys, spark):
    parts = sections("tutorial.md")
    (on_spark,) = (one for one in parts if "--engine spark" in one)
    follow("".join([*parts[:2], on_spark]), capsys)


@pytest.mark.parametrize("recipe", sections("recipes.md"), ids=lambda text: text.split()[0])
def test_a_recipe(recipe, capsys):
    follow(recipe, capsys)


def test_the_page_of_commands_is_current():
    page = command_table.PAGE.read_text("utf-8")
    assert page == command_table.page(), "run python -m scripts.command_table"
    for parser in command_table.commands().values():
        flags = set(re.findall(r"(?<![\w-])--[a-z-]+", parser.format_usage()))
        assert flags <= set(re.findall(r"--[a-z-]+", page))
