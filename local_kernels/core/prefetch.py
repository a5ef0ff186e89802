"""Asking the processor for memory ahead of its use, through numba's API for extensions."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir

_READ, _ALL_CACHES, _DATA = 0, 3, 1


@numba.extending.intrinsic
def _prefetch(typing_context: Any, values: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        flags = [ir.IntType(32)(flag) for flag in (_READ, _ALL_CACHES, _DATA)]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (address, *flags)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *flags])
        return context.get_dummy_value()

    return numba.types.void(values, numba.types.intp), generate


# In compiled code, start loading `values.flat[place]`. A place out of bounds does no harm.
prefetch: Callable[[np.ndarray, Any], None] = (
    (lambda values, place: None) if numba.config.DISABLE_JIT else _prefetch
)
