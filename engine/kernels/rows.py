"""Operations on whole rows of a tile."""

from engine.base.arrays import Floats
from engine.kernels.compiler import routine
from engine.kernels.layout import TILE


@routine
def fill(row: Floats, value: float) -> None:
    for lane in range(TILE):
        row[lane] = value


@routine
def copy_rows(source: Floats, target: Floats) -> None:
    for row in range(len(target)):
        for lane in range(TILE):
            target[row, lane] = source[row, lane]


@routine
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for lane in range(TILE):
        total += first[lane] * second[lane]
    return total


@routine
def mark_counted(row: Floats, count: int) -> None:
    """1 in the first `count` lanes, and 0 in those past the end of a range of paths."""
    for lane in range(TILE):
        row[lane] = 1.0 if lane < count else 0.0


@routine
def combine(coefficients: Floats, rows: Floats, unit: Floats, result: Floats) -> None:
    """result = unit * (coefficients @ rows), for a number of coefficients that is a multiple of four."""
    done = 8 if len(coefficients) >= 8 else 0
    if done:  # a loop's time goes in storing its row, so the first takes as many terms as it can
        a, b, c, d = coefficients[0], coefficients[1], coefficients[2], coefficients[3]
        e, f, g, h = coefficients[4], coefficients[5], coefficients[6], coefficients[7]
        for lane in range(TILE):
            total = a * rows[0, lane] + b * rows[1, lane] + c * rows[2, lane] + d * rows[3, lane]
            total += e * rows[4, lane] + f * rows[5, lane] + g * rows[6, lane] + h * rows[7, lane]
            result[lane] = unit[lane] * total
    for first in range(done, len(coefficients), 4):
        a, b, c, d = coefficients[first], coefficients[first + 1], coefficients[first + 2], coefficients[first + 3]
        row_a, row_b, row_c, row_d = rows[first], rows[first + 1], rows[first + 2], rows[first + 3]
        if first == 0:
            for lane in range(TILE):
                result[lane] = unit[lane] * (a * row_a[lane] + b * row_b[lane] + c * row_c[lane] + d * row_d[lane])
        else:
            for lane in range(TILE):
                result[lane] += unit[lane] * (a * row_a[lane] + b * row_b[lane] + c * row_c[lane] + d * row_d[lane])
