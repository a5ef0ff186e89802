"""Rewrite local_kernels/__init__.pyi, from which editors and type checkers know the kernels."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import local_kernels
from local_kernels.catalogue import kernels

STUB = Path(__file__).parents[1] / "local_kernels" / "__init__.pyi"
HEADER = """# Written by scripts/kernel_stubs.py from the catalogue.
from collections.abc import Sequence
from typing import Any, Literal

from local_kernels.core.clustering import Clustering as Clustering
from local_kernels.core.errors import InputError as InputError

"""


def stub() -> str:
    lines = []
    for name, method in sorted(kernels().items()):
        signature = str(inspect.signature(getattr(local_kernels, name)))
        signature = re.sub(r"Optional\[(.*?)\] =", r"\1 | None =", signature)
        signature = re.sub(r"\b(?:[a-z_]+\.)+(?=[A-Z])", "", signature)
        lines.append(f'def {name}{signature}:\n    """{method.summary}"""\n')
        lines += [f"{alias} = {name}\n" for alias in method.aliases]
    return HEADER + "".join(lines)


if __name__ == "__main__":
    STUB.write_text(stub(), "utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", STUB], check=True)
