"""Merging a TOML file's options with the flags, which win."""

import argparse
import sys
from typing import Any

from local_kernels.catalogue.entry import unknown
from local_kernels.core.errors import InputError
from ncluster.catalogue import is_parameter
from ncluster.cli.parser import pairs

_TABLES = {"params": "method", "refine_params": "refine", "conf": None}  # and whose they are


def merged_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Every option that was given, by its name with underscores."""
    known = {
        name: value for name, value in vars(arguments).items() if name not in ("handler", "config")
    }
    flags = {name: value for name, value in known.items() if value is not None}
    saved = _read(arguments.config, known) if arguments.config else {}
    merged = saved | flags
    for name, owner in _TABLES.items():
        # A file's parameters are for the file's method, not for another that a flag names.
        replaced = owner in saved and merged[owner] != saved[owner]
        if name in merged:
            merged[name] = ({} if replaced else saved.get(name, {})) | pairs(flags.get(name))
    return merged


def _read(path: str, known: dict[str, Any]) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    try:
        with open(path, encoding="utf-8-sig") as file:
            given = tomllib.loads(file.read())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read the config file {path}: {error}") from None
    options = {name.replace("-", "_"): value for name, value in given.items()}
    for name, value in options.items():
        if name not in known and is_parameter(name):
            raise InputError(f"{name} in {path} is a method's parameter; put it under [params]")
        if name not in known:
            raise unknown(f"option in {path}:", name, known)
        if isinstance(value, dict) != (name in _TABLES) or isinstance(value, list):
            form = f"a table, [{name}]" if name in _TABLES else "a single value"
            raise InputError(f"{name} in {path} must be {form}")
    if "conf" in options:
        options["conf"] = _dotted(options["conf"])
    return options


def _dotted(table: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """TOML reads an unquoted spark.a.b as nested tables."""
    flat: dict[str, str] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            flat |= _dotted(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = str(value).lower() if isinstance(value, bool) else str(value)
    return flat
