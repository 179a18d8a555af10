"""Sample moments of per-path values."""

from engine.arrays import Floats
from engine.kernels.compiler import Kernel
from engine.kernels.maths import larger


@Kernel
def summarise(values: Floats, count: int, is_antithetic: bool, summary: Floats) -> None:
    """Fill `summary` [3, column] with the mean, the sum of squared deviations and the largest of those.

    `values` is [column, path]; an antithetic pair is averaged in place, and counts as one sample.
    """
    samples = count // 2 if is_antithetic else count
    for column in range(len(values)):
        row = values[column]
        for sample in range(samples if is_antithetic else 0):
            row[sample] = 0.5 * (row[2 * sample] + row[2 * sample + 1])
        # Measured from the first sample, equal values give their exact mean and no variance.
        anchor, offset = row[0], 0.0
        for sample in range(samples):
            offset += row[sample] - anchor
        mean = anchor + offset / samples
        squares = largest = 0.0
        for sample in range(samples):
            square = (row[sample] - mean) * (row[sample] - mean)
            squares += square
            largest = larger(largest, square)
        summary[0, column], summary[1, column], summary[2, column] = mean, squares, largest
