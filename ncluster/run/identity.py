"""What makes two runs the same run: their options as `run.json` gives them, and a fingerprint."""

import hashlib
import os
from collections.abc import Set
from dataclasses import fields
from typing import Any

import numpy as np

from ncluster.options import Options
from ncluster.redaction import without_secrets
from ncluster.run.inputs import Inputs
from ncluster.storage.result_folder import to_json
from ncluster.version import VERSION

_LISTED = 1000  # the most items of a value that are written out


def describe(value: Any) -> Any:
    """An option's value for `run.json`: a table in memory is only named."""
    if _is_partition(value):
        return f"<{type(value).__name__}>"
    if isinstance(value, dict):
        return {name: describe(inner) for name, inner in value.items()}
    if isinstance(value, str | os.PathLike):
        return without_secrets(os.fspath(value))
    if isinstance(value, tuple | list):
        return [describe(inner) if isinstance(inner, str) else inner for inner in value]
    return value if value is None or isinstance(value, int | float) else f"<{type(value).__name__}>"


def _is_partition(value: Any) -> bool:
    """Whether it is a dict by node, a list of groups, or too long a list of labels to write out."""
    if not isinstance(value, dict | tuple | list):
        return False
    if len(value) > _LISTED:
        return True
    if isinstance(value, dict):
        return not all(isinstance(key, str) for key in value)
    return any(isinstance(inner, Set | list | tuple | np.ndarray) for inner in value)


def settings(options: Options) -> dict[str, Any]:
    """The options that can change the result."""
    groups = (options.method, options.read, options.engine)
    given = {
        option.name: getattr(group, option.name) for group in groups for option in fields(group)
    }
    unrelated = ("engine", "master", "remote", "conf", "work")
    return describe({name: value for name, value in given.items() if name not in unrelated})


def fingerprints(inputs: Inputs, options: Options, command: str) -> tuple[str | None, str]:
    """Of the run's result, or None if the input could have changed; and of its checkpoints.

    They differ where OUT is also the previous result. A finished run has replaced that, and is
    still the same run.
    """
    tables: list[Any] = [inputs.edges.rows, inputs.edges.nodes, *inputs.opened.values()]
    marks = [getattr(table, "table", table).fingerprint for table in tables if table]
    if None in marks:
        return None, ""
    facts = [VERSION, command, inputs.spark is None, marks, settings(options)]
    whole = _digest([facts, inputs.previous.info if inputs.previous else None])
    return _digest(facts) if inputs.replaces_previous else whole, whole


def _digest(facts: Any) -> str:
    return hashlib.sha256(to_json(facts).encode()).hexdigest()
