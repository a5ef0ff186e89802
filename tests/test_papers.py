"""The script that reruns the papers' experiments."""

import numpy as np
import pytest

from scripts import papers
from scripts.experiments import graphs, survey


def test_an_experiment_draws_its_plot_and_replaces_only_its_own_section(tmp_path, monkeypatch):
    monkeypatch.setattr(survey, "METHODS", ("ga", "fec", "cpm", "gn"))
    monkeypatch.setattr(survey, "_run", lambda *_, **__: np.zeros(128, int))
    monkeypatch.setattr(survey, "GRAPHS", 1)
    other = "<!-- lfr -->\nkept\n<!-- end -->\n"
    (tmp_path / "papers.md").write_text(f"<!-- planted -->\nstale\n<!-- end -->\n{other}")
    papers.main(["planted", "--docs", str(tmp_path)])
    page = (tmp_path / "papers.md").read_text()
    assert "| `fec`: least accuracy for p > 0.7 | above 0.97 | 0.250 | **no** |" in page
    assert "stale" not in page
    assert page.endswith(other)
    assert (tmp_path / "images" / "papers-planted.png").read_bytes().startswith(b"\x89PNG")


def test_absent_data_are_skipped_with_a_reason(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(graphs, "DATA", tmp_path)
    papers.main(["small", "--docs", str(tmp_path)])
    assert "Skipped polbooks: set NCLUSTER_DATA" in capsys.readouterr().out


def test_an_unknown_experiment_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        papers.main(["plants"])
    assert "known: small, planted" in capsys.readouterr().err


def test_the_page_has_a_section_for_every_experiment():
    page = (papers.ROOT / "docs" / "papers.md").read_text("utf-8")
    for name in papers.EXPERIMENTS:
        assert papers.with_section(page, name, "new") != page
