"""Single processor instructions that Numba has no function for."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

_Lowered = tuple[Any, Callable[..., Any]]


def _reinterpret(source: Any, target: Any) -> _Lowered:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return target(source), generate


def _float_bits(typing_context: Any, value: Any) -> _Lowered:
    return _reinterpret(value, types.uint32 if value == types.float32 else types.uint64)


def _float_of(typing_context: Any, bits: Any) -> _Lowered:
    return _reinterpret(bits, types.float32 if bits == types.uint32 else types.float64)


def _count_bits(typing_context: Any, word: Any) -> _Lowered:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


float_bits: Any = intrinsic(_float_bits)
"""A float's bits, as an unsigned integer of the same width."""
float_of: Any = intrinsic(_float_of)
"""The float that has these bits."""
count_bits: Any = intrinsic(_count_bits)
"""The number of bits set."""
