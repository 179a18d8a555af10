"""Europeans under Heston, from the characteristic function.

The correction to Black's value depends on the moneyness, the variance and the time left, and on neither the strike nor
the date. So one table serves every option of a netting set, and a date interpolates between its slices in time.
"""

import functools

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from engine.base.arrays import Floats
from engine.interfaces import european
from engine.market.equity import EuropeanTable, Transition
from engine.models.reversion import decayed_time

_ROWS, _NODES = 24, 128  # in volatility and in moneyness; more cost time to build and room in the cache
_SLICES_PER_DATE = 4  # a cubic in the log of the time left
# Half an hour to beyond the longest maturity. In its own units the correction hardly changes in the last half hour.
_SLICES_PER_OCTAVE, _FIRST_OCTAVE, _LAST_OCTAVE = 2, -14, 8
_TIMES_LEFT = 2.0 ** np.arange(_FIRST_OCTAVE, _LAST_OCTAVE, 1 / _SLICES_PER_OCTAVE)
# Frequencies, per deviation. A variance that clings to zero leaves a near kink, which takes the high ones.
_PANEL_EDGES = np.concatenate([[0.0], 2.0 ** np.arange(-5, 0), 2.0 ** np.arange(0, 8.1, 0.5)])
_POINTS_PER_PANEL = 8  # the table's cost grows in proportion
_LEAST_SCALE = 1e-12  # a divisor, which would be 0 at expiry
_LEAST_SHARE = 1e-4  # where the first row stands, since with no variance at all there may be no deviation to scale by
_LEAST_XI = 1e-6  # below it the correction is lost in rounding
_LARGEST_LOG_FORWARD = 8.0  # beyond it Lewis's factor sqrt(forward) would only magnify the quadrature's error


def heston_table(
    kappa: float, theta: float, xi: float, rho: float, time_left: Floats, law: Transition, growth: Floats, cash: Floats
) -> EuropeanTable:
    """For dates with `time_left` years to an expiry, whose expected variances are in `law`.

    The forward is `growth` * level - `cash`, in strikes. Cash dividends have no closed form, so until it is paid each
    raises the strike. That keeps the forward and parity, and overstates the time value by about the dividend's share.
    """
    position = (np.log2(np.maximum(time_left, _TIMES_LEFT[0])) - _FIRST_OCTAVE) * _SLICES_PER_OCTAVE
    first = (position.astype(np.int64) - 1).clip(0, len(_TIMES_LEFT) - _SLICES_PER_DATE)
    dates = european.TableDate.table(
        len(time_left),
        growth=growth,
        cash=0.0,
        variance=law.variance[:, 0],
        variance_slope=law.variance_slope[:, 0],
        volatility_scale=_volatility_scale(kappa, theta, xi, time_left),
        rows=_ROWS,
        nodes=_NODES,
        raised=cash,
        jumps=np.append(False, cash[1:] != cash[:-1]),
        first_slice=first,
        weights=_lagrange_weights(position - first),
    )
    return EuropeanTable(_corrections(float(kappa), float(theta), float(xi), float(rho)), dates)


def _lagrange_weights(positions: Floats) -> Floats:
    """[position, slice]: the weights that interpolate between slices at 0, 1, 2 and so on."""
    slices = range(_SLICES_PER_DATE)
    factors = [[(positions - other) / (own - other) for other in slices if other != own] for own in slices]
    return np.asarray(np.prod(factors, axis=1).T)


def _volatility_scale(kappa: float, theta: float, xi: float, time_left: Floats) -> Floats:
    """The volatility that a variance of zero can reach in the time left: the correction changes shape around it."""
    return np.asarray(np.sqrt((xi**2 / 2 + kappa * theta) * decayed_time(kappa, time_left)) + _LEAST_SCALE)


@functools.lru_cache(maxsize=8)  # about 1 MB each; a netting set's trades then hold one array between them
def _corrections(kappa: float, theta: float, xi: float, rho: float) -> Floats:
    """Lewis's (2001) integral, of the difference between Black's characteristic function and Heston's."""
    table = np.zeros((len(_TIMES_LEFT), _ROWS, _NODES))
    if xi <= _LEAST_XI:
        return table.ravel()
    frequencies, weights = fourier_rule(european.inner_nodes(_NODES))
    share = np.maximum(np.linspace(0, 1, _ROWS)[:-1, np.newaxis], _LEAST_SHARE)  # the last row, at infinity, stays 0
    for rows, time_left in zip(table, _TIMES_LEFT[:, np.newaxis], strict=True):
        variance = (_volatility_scale(kappa, theta, xi, time_left) * share / (1 - share)) ** 2
        memory = decayed_time(kappa, time_left)
        total = variance * memory + theta * np.maximum(time_left - memory, 0.0)
        real_part = frequencies / np.sqrt(total)
        heston = characteristic(kappa, theta, xi, rho, float(time_left[0]), variance, real_part)
        squared = frequencies**2 + total / 4
        gap = (np.exp(-squared / 2) - heston) / (np.pi * squared)
        # einsum, not BLAS, whose order of addition varies with the machine's threads.
        integral = np.einsum("rf,nf->rn", np.hstack([gap.real, gap.imag]), weights)
        log_forward = np.sqrt(total) * european.inner_nodes(_NODES)
        rows[:-1, 1:-1] = integral * np.exp(np.minimum(log_forward, _LARGEST_LOG_FORWARD) / 2)
    return table.ravel()


def characteristic(
    kappa: float, theta: float, xi: float, rho: float, time_left: Floats | float, variance: Floats, real_part: Floats
) -> NDArray[np.complex128]:
    """Of log(spot at expiry / forward) at `real_part` - i / 2, in a form that crosses no branch cut."""
    from scipy import special  # slow to import, and a price never gets here

    squared, pull = real_part**2 + 0.25, kappa - rho * xi * (0.5 + 1j * real_part)
    root = np.sqrt(pull**2 + xi**2 * squared)
    limit, span = -squared / (pull + root), -special.expm1(-root * time_left) / root
    excess = xi**2 * limit * span / 2
    constant = kappa * theta * (limit * time_left - 2 / xi**2 * special.log1p(excess))
    return np.asarray(np.exp(constant - variance * squared * span / (2 + 2 * excess)))


def fourier_rule(z: Floats) -> tuple[Floats, Floats]:
    """Frequencies w, and weights [z, real then imaginary part] for the integral of Re(f(w) exp(i w z)).

    On each panel f is taken as a polynomial, and its product with the wave is integrated exactly (Filon's idea), so
    the far wings need no more points than the money.
    """
    from scipy import special  # slow to import, and a price never gets here

    points, gauss_weights = legendre.leggauss(_POINTS_PER_PANEL)
    orders, nodes = np.arange(_POINTS_PER_PANEL), z[:, np.newaxis, np.newaxis]
    half = np.diff(_PANEL_EDGES)[:, np.newaxis] / 2
    middle = _PANEL_EDGES[:-1, np.newaxis] + half
    waves = (2 * orders + 1) * (1j * np.sign(nodes)) ** orders * special.spherical_jn(orders, np.abs(nodes) * half)
    by_point = np.einsum("npo,ko->npk", waves, legendre.legvander(points, _POINTS_PER_PANEL - 1))
    weights = (by_point * gauss_weights * half * np.exp(1j * nodes * middle)).reshape(len(nodes), -1)
    return (middle + half * points).ravel(), np.hstack([weights.real, -weights.imag])
