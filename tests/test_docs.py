import re

from scripts import method_table
from tests.graphs import ROOT


def test_the_method_tables_are_those_of_the_catalogue():
    assert method_table.PAGE.read_text("utf-8") == method_table.page(), (
        "run scripts/method_table.py"
    )


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
