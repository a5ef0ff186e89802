"""TRAVEL against SCAN, BGLL and CNM on LFR graphs: figure 7 of the TRAVEL paper."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ncluster.evaluation.agreement import nmi
from scripts.experiments.graphs import generated
from scripts.experiments.show import Claim, claims_table, draw_lines, panels, save, series_table

MIXINGS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
SIZES = {
    5000: {"degree": 20, "max_degree": 50, "min_size": 10, "max_size": 50},
    50_000: {"degree": 40, "max_degree": 100, "min_size": 20, "max_size": 100},
}
RUNS = {
    "travel": ("travel", {"mu": 5}),
    "scan, eps 0.3": ("scan", {"mu": 5, "eps": 0.3}),
    "louvain (BGLL)": ("louvain", {}),
    "cnm": ("cnm", {}),
}
BASELINE = "no communities"
# On the larger graphs `cnm` takes about a minute, so it runs only at this mixing.
CNM_MIXING = 0.5
Scores = dict[str, np.ndarray]  # by run, then mixing


def _scores(nodes: int) -> Scores:
    scores = {run: np.full(len(MIXINGS), np.nan) for run in (*RUNS, BASELINE)}
    for place, mixing in enumerate(MIXINGS):
        sample = generated("lfr", 0, nodes=nodes, mixing=mixing, **SIZES[nodes])
        scores[BASELINE][place] = nmi(np.arange(nodes), sample.truth)
        for run, (method, params) in RUNS.items():
            if method != "cnm" or nodes == min(SIZES) or mixing == CNM_MIXING:
                scores[run][place] = nmi(sample.labels(method, params), sample.truth)
    return scores


def lfr_accuracy(images: Path) -> str:
    scores = {nodes: _scores(nodes) for nodes in SIZES}
    figure, axes = panels(len(SIZES))
    for panel, (nodes, series) in zip(axes, scores.items(), strict=True):
        draw_lines(panel, MIXINGS, series)
        panel.set(title=f"LFR, {nodes:,} nodes", xlabel="mixing")
    axes[0].set(ylabel="NMI", ylim=(0, 1.03))
    axes[1].plot([0.8], [0.7], "k*", markersize=10, label="published: travel above")
    save(figure, images / "papers-lfr.png")
    tables = [
        series_table(f"NMI, {nodes:,} nodes, mixing", MIXINGS, series, ".3f")
        for nodes, series in scores.items()
    ]
    return "\n\n".join([claims_table(_claims(scores)), *tables])


def _claims(scores: dict[int, Scores]) -> Iterator[Claim]:
    mixing, (small, large) = np.array(MIXINGS), scores.values()
    for nodes, series in scores.items():
        least = series["travel"][mixing < 0.5].min()
        what = f"`travel`, {nodes:,} nodes: least NMI below mixing 0.5"
        yield Claim(what, "1, or near it", f"{least:.3f}", least > 0.95)
    ours = large["travel"][-1]
    yield Claim("`travel`, 50,000 nodes, mixing 0.8", "above 0.7", f"{ours:.3f}", ours > 0.7)
    rival = "louvain (BGLL)"
    for what, higher, lower in (
        ("`travel` against BGLL, 50,000 nodes", large["travel"], large[rival]),
        (
            "BGLL against `travel`, 5,000 nodes, mixing above 0.5",
            small[rival][mixing > 0.5],
            small["travel"][mixing > 0.5],
        ),
        ("`travel` on 50,000 nodes against 5,000", large["travel"], small["travel"]),
        ("BGLL against CNM, 5,000 nodes", small[rival], small["cnm"]),
    ):
        ours = f"{higher.mean():.3f} to {lower.mean():.3f}"
        yield Claim(f"{what}: mean NMI", "higher", ours, higher.mean() > lower.mean())
