"""Normal numbers as a pure function of (seed, stream, tile, step, driver).

The bits are Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011). The Box-Muller transform runs in single precision,
which doubles its speed; its rounding, 1e-7, is symmetric about zero, and its tails reach 6.6 standard deviations.
"""

import math

import numpy as np
from numpy.typing import NDArray

from engine.base.arrays import Floats
from engine.kernels.compiler import inline, routine
from engine.kernels.layout import TILE
from engine.kernels.maths import horner, reinterpret

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
# As published.
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))
_MANTISSA_BITS, _SQRT_HALF_BITS = 23, 0x3F3504F3  # of a float32; the logarithm is that of `maths`, in single precision
_BLOCK_BITS = 16  # of a counter's first word; the driver's number is above them

# Highest power first, and just long enough for single precision.
_ATANH_SERIES = tuple(1 / power for power in range(9, 0, -2))
_SINE_SERIES = tuple((-1) ** order / math.factorial(2 * order + 1) for order in range(5, -1, -1))
_COSINE_SERIES = tuple((-1) ** order / math.factorial(2 * order) for order in range(6, -1, -1))

Word = np.uint64
Words = tuple[Word, Word, Word, Word]


@inline
def _five_rounds(words: Words, key_low: Word, key_high: Word) -> Words:
    first, second, third, fourth = words
    for _ in range(5):
        one, other = _MULTIPLIERS[0] * (first & _LOW), _MULTIPLIERS[1] * (third & _LOW)
        first, second, third, fourth = (
            (other >> _HALF) ^ second ^ key_low,
            other,
            (one >> _HALF) ^ fourth ^ key_high,
            one,
        )
        key_low, key_high = key_low + _KEY_STEPS[0], key_high + _KEY_STEPS[1]
    return first, second, third, fourth


@inline
def philox(counter: Words, key: Word) -> Words:
    """Four random 32-bit words, each in the low half of a 64-bit one; the high halves hold leftovers."""
    # In two halves, each short enough for LLVM to unroll before it vectorises the caller's loop.
    key_high, five = key >> _HALF, np.uint64(5)
    halfway = _five_rounds(counter, key, key_high)
    return _five_rounds(halfway, key + five * _KEY_STEPS[0], key_high + five * _KEY_STEPS[1])


@inline
def _box_muller(radius_bits: np.int32, angle_bits: np.int32) -> tuple[np.float32, np.float32]:
    uniform = (np.float32(np.int32(radius_bits & 0x7FFFFFFF)) + np.float32(0.5)) * np.float32(2.0**-31)
    bits = reinterpret(uniform)
    doublings = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS)
    mantissa = reinterpret(np.int32(bits - (doublings << _MANTISSA_BITS)))
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    log_mantissa = np.float32(2) * ratio * horner(ratio * ratio, _ATANH_SERIES)
    logarithm = np.float32(doublings) * np.float32(math.log(2)) + log_mantissa
    radius = np.sqrt(abs(np.float32(2) * logarithm))
    # The high bits give an angle in the right half plane, and the lowest bit the half plane.
    angle = np.float32(np.int32(angle_bits | 1)) * np.float32(math.pi / 2.0**32)
    cosine = horner(angle * angle, _COSINE_SERIES)
    return radius * angle * horner(angle * angle, _SINE_SERIES), radius * (cosine if angle_bits & 1 else -cosine)


@routine
def fill_normals(
    seed: Word, stream: int, tile: int, step: int, is_antithetic: bool, bits: NDArray[np.int32], normals: Floats
) -> None:
    """Fill `normals` [driver, TILE] with independent standard normals, or mirrored pairs. `bits` is scratch."""
    blocks = TILE // 8 if is_antithetic else TILE // 4  # a block of four words makes four normals
    radii, angles, packed = bits[:TILE], bits[TILE:], bits.view(np.uint64)
    for driver in range(len(normals)):
        for block in range(blocks):
            counter = (np.uint64(block + (driver << _BLOCK_BITS)), np.uint64(tile), np.uint64(step), np.uint64(stream))
            words = philox(counter, seed)
            packed[block] = (words[0] & _LOW) | (words[2] << _HALF)
            packed[block + TILE // 2] = (words[1] & _LOW) | (words[3] << _HALF)
        # In place, and widened apart: a loop with no 64-bit number in it takes twice the lanes.
        for pair in range(2 * blocks):
            one, other = _box_muller(radii[pair], angles[pair])
            radii[pair], angles[pair] = reinterpret(one), reinterpret(other)
        for half in range(2):
            source, target = bits[half * TILE :], normals[driver, half * (TILE // 2) :]
            for index in range(TILE // 4 if is_antithetic else 0):
                normal = reinterpret(source[index])
                target[2 * index], target[2 * index + 1] = normal, -normal
            for index in range(0 if is_antithetic else TILE // 2):
                target[index] = reinterpret(source[index])
