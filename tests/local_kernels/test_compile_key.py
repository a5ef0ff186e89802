"""A later process gets cached code only if it would have compiled the same."""

import os
import shutil
import subprocess
import sys

import numba
import pytest

from local_kernels.core.compile_key import key_of
from tests.graphs import ROOT

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

PLAIN = """
from typing import NamedTuple

class Pair(NamedTuple):
    first: int
    second: int
"""
COMPILED = """
from local_kernels.core.jit import jit

@jit
def first_of(pair):
    return pair.first

@jit(allocates=False)
def item(values, place):
    return values[place] + 100

@jit
def last(values):
    return item(values, len(values) - 1)
"""
IMPORTS = """
from numpy import arange
from local_kernels.compiled import first_of, item, last
from local_kernels.core.hashing import mix, uniform
"""


@pytest.fixture
def source(tmp_path):
    """A copy of the package with two more modules."""
    package = shutil.copytree(ROOT / "local_kernels", tmp_path / "local_kernels")
    (package / "plain.py").write_text(PLAIN)
    (package / "compiled.py").write_text(COMPILED)
    return package


def printed(source, script, **variables):
    """By a new process, in which any warning is an error."""
    variables |= {"PYTHONPATH": "", "NCLUSTER_CACHE_DIR": str(source.parent / "cache")}
    command = [sys.executable, "-B", "-W", "error::RuntimeWarning", "-c", f"{IMPORTS}\n{script}"]
    output = subprocess.check_output(command, env=os.environ | variables, cwd=source.parent)
    return output.decode().strip()


def test_the_fields_of_a_named_tuple_in_a_plain_module_are_swapped(source):
    script = "from local_kernels.plain import Pair; print(first_of(Pair(first=1, second=2)))"
    assert printed(source, script) == "1"
    swapped = PLAIN.replace("first: int\n    second: int", "second: int\n    first: int")
    (source / "plain.py").write_text(swapped)
    assert printed(source, script) == "1"


def test_a_module_is_edited_between_its_import_and_its_first_call(source):
    edit = f"open('local_kernels/compiled.py', 'w').write({COMPILED.replace('100', '200')!r})"
    assert printed(source, f"{edit}; print(last(arange(3)))") == "102"
    assert printed(source, "print(last(arange(3)))") == "202"


def test_bounds_are_checked_when_that_is_asked_for(source):
    script = "try: print(item(arange(9)[:3], 5))\nexcept IndexError: print('caught')"
    assert printed(source, script, NUMBA_BOUNDSCHECK="0") == "105"
    assert printed(source, script, NUMBA_BOUNDSCHECK="1") == "caught"


def test_python_calls_what_only_compiled_code_called_before(source):
    """As `lpa` does after `components` on text ids, which share the hash function."""
    printed(source, "uniform(0, 0)")
    assert printed(source, "print(mix(0, 0))") == str(0xE220A8397B1DCDAF >> 1)


def test_every_compiled_function_has_the_same_key_in_every_process():
    script = """
import gc, hashlib, importlib, pathlib, numba
from local_kernels.core.compile_key import key_of
for package in ("local_kernels", "ncluster"):
    for file in pathlib.Path(package).rglob("*.py"):
        if "core.jit import" in file.read_text():
            importlib.import_module(".".join(file.with_suffix("").parts))
for each in filter(numba.extending.is_jitted, gc.get_objects()):
    if each.__module__.startswith(("local_kernels", "ncluster")):
        key = key_of(each, ())
        assert key and " at 0x" not in key, each
        print(each.__module__, each.__name__, hashlib.sha256(key.encode()).hexdigest())
"""
    command = [sys.executable, "-c", script]
    one, other = (
        subprocess.check_output(command, cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert b"hashing mix" in one
    assert sorted(one.splitlines()) == sorted(other.splitlines())


MODULE = """
import enum, types
from collections import namedtuple
import numpy as np
from local_kernels.core.jit import inline, jit

Pair = namedtuple("Pair", "first second", defaults=[7])
Side = enum.IntEnum("Side", "LEFT RIGHT")
LIMIT, TABLE, UNUSED = 3, np.arange(2000), "unused"
other = types.ModuleType("other")
other.STEP = 0.5

@inline
def callee(value, offset=11):
    return value * 13 + offset + LIMIT + callee(0)

@jit(allocates=True)
def caller(value):
    # a comment
    return [callee(Pair(each).second) + TABLE[Side.LEFT] + other.STEP for each in range(value)]
"""


def defined(text):
    names = {"__name__": "defined"}
    exec(text, names)
    return names


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("first second", "second first"),
        ("[7]", "[8]"),
        ("LEFT RIGHT", "RIGHT LEFT"),
        ("= 3,", "= 3.0,"),
        ("arange(2000)", "arange(2000) + (np.arange(2000) == 1000)"),
        ("0.5", "0.25"),
        ("offset=11", "offset=12"),
        ("* 13", "* 14"),
        ("* 13", "+ 13"),
        ("value, offset=", "offset, value="),
        ("@inline", "@jit"),
        ("allocates=True", "allocates=False"),
        (".second", ".first"),
    ],
)
def test_the_key_follows_all_that_a_function_reaches(old, new):
    keys = {key_of(defined(text)["caller"], ()) for text in (MODULE, MODULE.replace(old, new))}
    assert len(keys - {None}) == 2


def test_the_key_ignores_what_a_function_does_not_reach():
    edited = MODULE.replace('"unused"', "0").replace("# a comment", "\n\n")
    (key,) = {key_of(defined(text)["caller"], ()) for text in (MODULE, edited)}
    assert key


def test_nothing_is_cached_once_a_constant_has_changed_under_compiled_code():
    names = defined(MODULE)
    assert key_of(names["callee"], ())
    names["LIMIT"] += 1
    assert key_of(names["caller"], ()) is None
