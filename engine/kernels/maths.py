"""Elementary functions without branches or library calls, so that the loops around them vectorise."""

import math
from typing import Any

from numba.core import types
from numba.extending import intrinsic

from engine.kernels.compiler import inline

_LOG_2 = math.log(2.0)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023  # of a float64
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD  # a logarithm's series converges fastest for a mantissa from sqrt(1/2) to sqrt(2)
_RECIPROCAL_BITS = 0x7FDE623822FC16E6  # less a number's bits, these are its reciprocal's to about 5%
_INVERSE_ROOT_BITS = 0x5FE6EB50C7B537A9  # less half a number's bits, these are its inverse root's to about 3.5%
_LARGEST_EXPONENT = 700.0  # near 709, e^x leaves the range of a float64
_LARGEST_SQUARE = 1000.0  # of a score; its density is then nothing, yet products of it stay clear of slow denormals
_SAME_WIDTH = {
    types.float64: types.int64,
    types.int64: types.float64,
    types.float32: types.int32,
    types.int32: types.float32,
}

# Coefficients, highest power first.
# A least-squares fit to e^x within ±log(2) / 2, exact at 0.
_EXP_FIT = (
    2.7439991017379477e-06,
    2.488215757731756e-05,
    0.000198417095722545,
    0.0013888807797096203,
    0.008333332901801034,
    0.04166666698823603,
    0.16666666668160354,
    0.4999999999960307,
    0.9999999999998636,
    1.0,
)
_ATANH_SERIES = tuple(1 / power for power in range(17, 0, -2))
# A weighted least-squares fit in t = 4 / (4 + x) of Q(x) exp(x^2 / 2) / t, Q the normal tail. It gives Q within
# 3e-13, and within 5e-9 of its own size up to x = 36.
_TAIL_FIT = (
    0.007619460817317946,
    -0.06219332317059967,
    0.213215833817866,
    -0.39035688945185054,
    0.41375267062454213,
    -0.2981885049541648,
    0.17991372793316837,
    -0.013392301889931516,
    0.07782139394464907,
    0.0785825393995715,
    0.09377055675603649,
    0.09971881755469825,
    0.09973601861858264,
)


@intrinsic
def reinterpret(typing_context: Any, value: Any) -> Any:
    """The same bits, read as the float or the signed integer of the same width."""
    result = _SAME_WIDTH[value]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(value), generate


@intrinsic
def horner(typing_context: Any, x: Any, coefficients: Any) -> Any:
    """A polynomial at `x`, in the precision of `x`, unrolled; `coefficients` is a tuple, highest power first."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        terms = [
            context.cast(builder, builder.extract_value(values[1], index), kind, x)
            for index, kind in enumerate(coefficients)
        ]
        total = terms[0]
        for term in terms[1:]:
            total = builder.fadd(builder.fmul(total, values[0], flags=["contract"]), term, flags=["contract"])
        return total

    return x(x, coefficients), generate


@intrinsic
def _nearest_integer(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.rint", [values[0].type]), values)

    return value(value), generate


@inline
def larger(first: float, second: float) -> float:
    """The larger of two numbers, in one instruction; `first` if either is NaN."""
    return second if second > first else first


@inline
def smaller(first: float, second: float) -> float:
    """The smaller of two numbers, in one instruction; `first` if either is NaN."""
    return second if second < first else first


@inline
def reciprocal(x: float) -> float:
    """1 / x to a relative 1e-10, for x > 0: Newton's steps from a guess at the bits cost a fifth of a division."""
    inverse = reinterpret(_RECIPROCAL_BITS - reinterpret(x))
    inverse *= 2.0 - x * inverse
    inverse *= 2.0 - x * inverse
    return float(inverse * (2.0 - x * inverse))


@inline
def inverse_sqrt(x: float) -> float:
    """1 / sqrt(x) to a relative 1e-10, for a positive normal x, in the manner of `reciprocal`."""
    inverse, half = reinterpret(_INVERSE_ROOT_BITS - (reinterpret(x) >> 1)), 0.5 * x
    inverse *= 1.5 - half * inverse * inverse
    inverse *= 1.5 - half * inverse * inverse
    return float(inverse * (1.5 - half * inverse * inverse))


@inline
def exp(x: float) -> float:
    """e^x to a relative 1e-13, with x held within ±700."""
    x = smaller(larger(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    doublings = _nearest_integer(x * (1 / _LOG_2))
    # Adding 2^52 leaves the biased exponent in the low bits, with no conversion (AVX2 has none for 64 bits).
    power_of_two = reinterpret(reinterpret(doublings + (2.0**_MANTISSA_BITS + _EXPONENT_BIAS)) << _MANTISSA_BITS)
    return float(horner(x - doublings * _LOG_2, _EXP_FIT) * power_of_two)


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive normal number, to 1e-15 plus rounding."""
    bits = reinterpret(x)
    doublings = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = reinterpret(bits - (doublings << _MANTISSA_BITS))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return float(doublings * _LOG_2 + 2.0 * ratio * horner(ratio * ratio, _ATANH_SERIES))


@inline
def normal_cdf(x: float) -> float:
    t = 4.0 / (4.0 + abs(x))
    tail = exp(-0.5 * x * x) * t * horner(t, _TAIL_FIT)
    return float(1.0 - tail if x > 0 else tail)


@inline
def black(sign: float, forward: float, log_forward: float, deviation: float) -> float:
    """Black's undiscounted call (`sign` 1) or put (-1) of strike 1. `deviation`, volatility * sqrt(time), is > 0."""
    centre = log_forward / deviation
    upper, lower = centre + 0.5 * deviation, centre - 0.5 * deviation
    # forward * density(upper) = density(lower), so one exponential serves both tails, as does one division.
    density = exp(-0.5 * smaller(lower * lower, _LARGEST_SQUARE))
    upper_width, lower_width = 4.0 + abs(upper), 4.0 + abs(lower)
    shared = 4.0 / (upper_width * lower_width)
    upper_t, lower_t = shared * lower_width, shared * upper_width
    upper_tail = density * upper_t * horner(upper_t, _TAIL_FIT)
    lower_tail = density * lower_t * horner(lower_t, _TAIL_FIT)
    asset_leg = forward - upper_tail if sign * upper > 0 else upper_tail
    strike_leg = 1.0 - lower_tail if sign * lower > 0 else lower_tail
    return float(sign * (asset_leg - strike_leg))
