"""Rerun the papers' experiments, and print each published figure beside ours.

    python scripts/papers.py [NAME ...] [--docs FOLDER]

Plots go to FOLDER/images, and the tables in FOLDER/papers.md are replaced if that page exists.
Public data sets are read from NCLUSTER_DATA; what needs an absent one is skipped with a reason.
"""

import argparse
import importlib
import re
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parent.parent
# Each is "module:function" in scripts/experiments. It takes the folder for plots, and returns
# Markdown.
EXPERIMENTS = {
    "small": "small_graphs:small_graphs",
    "planted": "survey:planted_accuracy",
    "features": "survey:feature_accuracy",
    "speed": "survey:speed",
    "lfr": "density:lfr_accuracy",
    "swarm": "swarm:swarm_and_kmeans",
}


def with_section(page: str, name: str, text: str) -> str:
    """The page with new text between the two comments that name an experiment."""
    between = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    return between.sub(lambda match: f"{match[1]}\n{text}\n\n{match[2]}", page)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    parser.add_argument("--docs", type=Path, default=ROOT / "docs", metavar="FOLDER")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in EXPERIMENTS]:
        parser.error(f"unknown experiment {unknown[0]!r}; known: {', '.join(EXPERIMENTS)}")
    images, page = options.docs / "images", options.docs / "papers.md"
    try:
        images.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make {images} ({error.strerror}); pass another --docs")
    for name in options.names or EXPERIMENTS:
        module, function = EXPERIMENTS[name].split(":")
        experiment = getattr(importlib.import_module(f"scripts.experiments.{module}"), function)
        started = time.process_time()
        with threadpool_limits(1):
            text = experiment(images)
        print(f"## {name}\n\n{text}\n", flush=True)
        print(f"{name}: {time.process_time() - started:.0f} CPU seconds", file=sys.stderr)
        if page.exists():
            page.write_text(with_section(page.read_text("utf-8"), name, text), "utf-8")


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    main()
