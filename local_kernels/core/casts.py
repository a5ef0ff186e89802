"""Conversions for compiled code that the type checker understands too."""

from typing import Any

import numpy as np

# numba compiles a function once for each integer type that it is given, and its `int` keeps the
# type. So indices from narrow arrays pass through this before a call.
int64: Any = np.int64

# Unsigned indices spare numba's check for negative ones.
uint32: Any = np.uint32
uint64: Any = np.uint64
