"""The normal distribution function Φ for kernels, in two forms.

`normal_cdf` interpolates a table, which suits one value at a time. `vector_normal_cdf` has no
look-up and no branch, so that a loop over it compiles to vector instructions: Φ(-t) is 2 to the
power of a polynomial in t, in single precision. Its error is relative, and so no larger in the far
tail than in the middle. The simulator uses neither, and decides each default in double precision.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from creditcvar.core.arrays import Floats
from creditcvar.core.compiled import Reals, inlined

_REACH = 9.0
"""Beyond so many standard deviations Φ is held constant, at about 1e-19 from 0 or 1."""
_STEPS = 128
_CELLS = int(2 * _REACH * _STEPS)
_FLOAT32_BIAS, _FLOAT32_MANTISSA = 127, 23


@cache
def normal_table() -> Floats:
    """The values of Φ that `normal_cdf` interpolates."""
    from scipy.special import ndtr

    return ndtr(np.arange(_CELLS + 2) / _STEPS - _REACH)


@inlined
def normal_cdf(x: float, table: Reals) -> float:
    """Φ(x), which is linear between the table's points, and so right to 1 part in 10,000."""
    place = min(max((x + _REACH) * _STEPS, 0.0), float(_CELLS))
    cell = int(place)
    return table[cell] + (place - cell) * (table[cell + 1] - table[cell])


def _coefficients(function: Callable[[float], float], degree: int, low: float) -> tuple[Any, ...]:
    """The Chebyshev interpolant from `low` to 1, as coefficients from the highest power down."""
    fitted = Chebyshev.interpolate(np.vectorize(function), degree, (low, 1))
    return tuple(fitted.convert(kind=Polynomial).coef[::-1].astype(np.float32))


# The first is log2 Φ(-t), with t from 0 to the reach mapped to -1 to 1. The second is 2 ** x.
_LOG_TAIL = _coefficients(lambda u: math.log2(math.erfc((u + 1) * _REACH / 8**0.5) / 2), 11, -1)
_POWER_OF_TWO = _coefficients(lambda x: 2**x, 5, 0)


def _from_bits(_: Any, bits: Any) -> Any:
    def cast(context: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float32))

    return types.float32(types.int32), cast


_float_with_bits: Any = intrinsic(_from_bits)
_vectorised: Callable[..., Any] = njit(
    forceinline=True, error_model="numpy", fastmath={"nnan", "nsz", "contract"}
)


@_vectorised
def _polynomial(coefficients: tuple[Any, ...], x: np.float32) -> np.float32:
    """Horner's rule on pairs of coefficients, which halves the chain of dependent steps."""
    value, square = coefficients[0] * x + coefficients[1], x * x
    for k in range(2, len(coefficients), 2):
        value = value * square + (coefficients[k] * x + coefficients[k + 1])
    return value


@_vectorised
def vector_normal_cdf(x: np.float32) -> np.float32:
    """Φ(x) in single precision. The lesser of it and 1 - Φ(x) is right to 1 part in 100,000."""
    one = np.float32(1)
    power = _polynomial(_LOG_TAIL, min(abs(x) * np.float32(2 / _REACH) - one, one))
    whole = np.floor(power)
    bits = np.int32((np.int32(whole) + _FLOAT32_BIAS) << _FLOAT32_MANTISSA)
    tail = _polynomial(_POWER_OF_TWO, power - whole) * _float_with_bits(bits)
    return tail if x < 0 else one - tail
