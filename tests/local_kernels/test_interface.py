"""What `help`, editors and type checkers see of the kernels."""

import ast
import doctest
import inspect
import runpy

import pytest

import local_kernels
from local_kernels.catalogue import kernels
from tests.graphs import ROOT


@pytest.mark.parametrize("name", sorted(kernels()))
def test_signature_and_docstring_match_the_code_and_the_example_runs(name):
    function = getattr(local_kernels, name)
    matrix, *keywords = inspect.signature(function).parameters
    assert matrix == "matrix"
    assert set(keywords) == set(inspect.getfullargspec(function.__wrapped__).kwonlyargs)
    for text in (*(f"\n{word} : " for word in keywords), kernels()[name].paper):
        assert text in function.__doc__
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 4)


def test_the_stub_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts" / "kernel_stubs.py"))
    written, wanted = map(ast.parse, (script["STUB"].read_text("utf-8"), script["stub"]()))
    assert ast.unparse(written) == ast.unparse(wanted), "run scripts/kernel_stubs.py"
