import os
import subprocess
import sys

import numpy as np

from local_kernels.core.jit import jit
from local_kernels.core.prefetch import prefetch


@jit(allocates=False)
def total(values, ahead):
    found = 0
    for at in range(len(values)):
        prefetch(values, at + ahead)
        prefetch(values, np.int32(at))
        found += values[at]
    return found


def test_a_place_out_of_bounds_does_no_harm():
    assert [total(np.arange(5), ahead) for ahead in (1, -(2**40), 2**40)] == [10, 10, 10]


def test_it_can_be_called_when_numba_is_told_to_compile_nothing():
    script = "from local_kernels.core.prefetch import prefetch; print(prefetch([], 0))"
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert subprocess.check_output([sys.executable, "-c", script], env=variables).strip() == b"None"
