"""Lets compiled code ask for memory before it needs it, so that the waits for several arrays overlap."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from sdfscp_gym.common.jit import helper

CACHE_LINE = 64


@helper
def prefetch(array: NDArray[Any], first: int, stop: int) -> None:
    """Start loading entries `first` to `stop` of a contiguous array into the cache. It changes no result."""
    for offset in range(first * array.itemsize, stop * array.itemsize, CACHE_LINE):
        _prefetch_line(array, offset)


@intrinsic
def _prefetch_line(typing_context: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        for_reading = number(0)
        into_every_cache = number(3)
        as_data = number(1)
        instruction = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(instruction, [address, for_reading, into_every_cache, as_data])

    return types.void(array, types.intp), generate
