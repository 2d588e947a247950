"""The link function: from three unbounded parameters a glass to the MYEGA curve that they stand for.

The first is about ln(T / 1450 K) at the hot reference isokom, 10^1.5 Pa s; the second moves the cold one, Tg,
likewise; the third moves the viscosity at infinite temperature. Most melts are measured near one of the two
reference isokoms, so these are what the data fix. Every real triple gives a finite, falling curve. Saved
models of every format depend on these formulas.
"""

from collections.abc import Sequence

import numpy as np

from thermo_glass.arrays import Floats
from thermo_glass.curves import MYEGA, TG_LEVEL
from thermo_glass.models.protocol import Contributions

HOT_LEVEL = 1.5
TG_BOUNDS_K = (50.0, 4500.0)

# Chosen, not physical: the middle and the half-range of each parameter.
_HOT_K, _HOT_RANGE = 1450.0, 1.2
_LIMIT_LEVEL, _LIMIT_RANGE = -2.8, 2.3
_MAX_RATIO, _STEEPNESS = 0.9, 7.0
_NODES, _SLOPE_STEP = 24, 1e-5


def _parts(parameters: Floats) -> tuple[Floats, ...]:
    """A, Tg and the curvature m / (12 - A) - 1; then the steps towards them, which the slopes need."""
    hot, cold, limit = parameters.T
    hot_tanh, limit_tanh = np.tanh(hot / _HOT_RANGE), np.tanh(limit / _LIMIT_RANGE)
    A = _LIMIT_LEVEL + _LIMIT_RANGE * limit_tanh
    # Tg over the hot reference isokom runs from its Arrhenius value up to the most fragile allowed.
    arrhenius = (HOT_LEVEL - A) / (TG_LEVEL - A)
    share = 0.5 + 0.5 * np.tanh(0.5 * _STEEPNESS * (cold - hot))
    ratio = arrhenius + (_MAX_RATIO - arrhenius) * share
    Tg_K = ratio * _HOT_K * np.exp(_HOT_RANGE * hot_tanh)
    curvature = np.log(ratio / arrhenius) / (1.0 - ratio)
    return A, Tg_K, curvature, hot_tanh, limit_tanh, arrhenius, share, ratio


def curves_of(parameters: Floats) -> MYEGA:
    """The curves of (glasses, 3) parameters.

    >>> curves_of(np.zeros((1, 3))).temperature_K(HOT_LEVEL).round(6)
    array([[1450.]])
    """
    A, Tg_K, curvature, *_ = _parts(parameters)
    return MYEGA(A, Tg_K, (TG_LEVEL - A) * (1.0 + curvature))


def constants_with_slopes(parameters: Floats) -> tuple[Floats, Floats]:
    """A, Tg and the curvature as (3, glasses); the slopes of A, ln Tg and it, (glasses, 3, parameters)."""
    A, Tg_K, curvature, hot_tanh, limit_tanh, arrhenius, share, ratio = _parts(parameters)
    d_A = 1.0 - limit_tanh**2
    d_arrhenius = (HOT_LEVEL - TG_LEVEL) / (TG_LEVEL - A) ** 2 * d_A
    d_share = (_MAX_RATIO - arrhenius) * _STEEPNESS * share * (1.0 - share)
    d_ratio = np.column_stack([-d_share, d_share, (1.0 - share) * d_arrhenius])
    slopes = np.zeros((len(parameters), 3, 3))
    slopes[:, 0, 2] = d_A
    slopes[:, 1] = d_ratio / ratio[:, None]
    slopes[:, 1, 0] += 1.0 - hot_tanh**2
    slopes[:, 2] = d_ratio * ((1.0 / ratio + curvature) / (1.0 - ratio))[:, None]
    slopes[:, 2, 2] -= d_arrhenius / arrhenius / (1.0 - ratio)
    return np.array([A, Tg_K, curvature]), slopes


def split_isokoms(
    components: tuple[str, ...],
    mixtures: tuple[str, ...],
    amounts: Floats,
    weights: Floats,
    parameters: Floats,
    levels: Sequence[float],
) -> Contributions:
    """The `parameters` are `amounts @ weights` and a correction, but an isokom is not linear in them.

    Each term is therefore weighed by the isokom's mean slope on the way from the reference melt, whose
    parameters are zero, to the glass: the method of integrated gradients. The shares then add up exactly.
    """
    nodes, node_weights = np.polynomial.legendre.leggauss(_NODES)
    slopes_K = np.zeros((len(parameters), 3, len(levels)))
    for node, weight in zip((nodes + 1.0) / 2.0, node_weights / 2.0, strict=True):
        for axis, step in enumerate(_SLOPE_STEP * np.eye(3)):
            above, below = (curves_of(node * parameters + side) for side in (step, -step))
            difference_K = above.temperature_K(levels) - below.temperature_K(levels)
            slopes_K[:, axis] += weight * difference_K / (2 * _SLOPE_STEP)
    return Contributions(
        components,
        mixtures,
        amounts,
        curves_of(np.zeros((1, 3))).temperature_K(levels)[0],
        amounts[:, :, None] * (weights @ slopes_K),
        np.einsum("gp,gpl->gl", parameters - amounts @ weights, slopes_K),
        curves_of(parameters).temperature_K(levels),
    )
