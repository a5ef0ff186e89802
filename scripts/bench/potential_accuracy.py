"""Print a Markdown table of what the sketches of topological potential lose.

    python -m scripts.bench.potential_accuracy

Public graphs are read from NCLUSTER_DATA.
"""

import numpy as np
from scipy.stats import spearmanr

import ncluster
from ncluster.evaluation.compare import compare
from scripts.bench.kernel_case import DATA
from scripts.bench.processes import header, row

SKETCHED = ("email-enron", "as-22july06", "cora-full", "amazon-subset")


def run(name: str, **params: float) -> ncluster.Result:
    edges = DATA / "graphs" / f"{name}.edges.parquet"
    return ncluster.cluster(edges, "potential", {"ascent": "any", **params})


def sketched_against_exact() -> None:
    """Both at the sigma that a default run chooses."""
    header("Graph", "Reach", "Rank correlation", "Error", "Error in `run.json`", "AMI with exact")
    for name in SKETCHED:
        sigma = run(name).info["params"]["sigma"]
        exact, sketched = (run(name, sigma=sigma, budget=budget) for budget in (2**62, 0))
        true, estimated = (
            result.membership.sort_by("node")["potential"].to_numpy()
            for result in (exact, sketched)
        )
        details = sketched.info["details"]
        row(
            name,
            details["reach"],
            f"{spearmanr(true, estimated).statistic:.4f}",
            f"{np.sqrt(np.mean((estimated / true - 1) ** 2)):.1%}",
            f"{details['sketch']['potential_error']:.1%}",
            f"{compare(sketched.membership, exact.membership)['ami']:.3f}",
        )


if __name__ == "__main__":
    sketched_against_exact()
