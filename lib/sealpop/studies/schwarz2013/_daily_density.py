"""The daily model's log posterior density and its exact gradient."""

import math
from typing import Any

import numba
import numpy as np

from sealpop._compile import kernel
from sealpop._lanes import LANES, across, in_lanes, where
from sealpop._special import STIRLING_FROM, stirling_series
from sealpop._types import Floats, Ints
from sealpop.inference import data_array

from ._daily_likelihood import STEP_COLUMNS, log_likelihood
from ._predation import LAST_DAY

# A beta distribution this concentrated is a point, and the prior leaves almost no mass beyond it.
_LARGEST_LOG_CONCENTRATION = 36.0


@kernel
def _hyperprior(logit_mean: float, log_size: float) -> tuple[float, float, float]:
    """(a + b)^(-5/2), moved to the logit of the mean and the log of a + b; then its two slopes."""
    if log_size > _LARGEST_LOG_CONCENTRATION:
        return -math.inf, 0.0, 0.0
    mean = 1 / (1 + math.exp(-logit_mean))
    return math.log(mean * (1 - mean)) - log_size / 2, 1 - 2 * mean, -0.5


@kernel
def _stirling_remainder(x: float) -> tuple[float, float]:
    """`stirling_series`, for any positive x."""
    value = slope = 0.0
    while x < STIRLING_FROM:
        step = math.log1p(1 / x)
        value += (x + 0.5) * step - 1
        slope += step - (x + 0.5) / (x * (x + 1))
        x += 1
    rest, by_rest = stirling_series(x)
    return value + rest, slope + by_rest


@kernel
def _bend(u: float) -> tuple[float, float]:
    """A shift that is u near 0, logarithmic above and quadratic below; and minus the log of its slope."""
    # With t = arcsinh(u / 4) the shift is 2t - expm1(-2t). This form needs only one costly function.
    v = abs(u) / 4
    excess = v + v * v / (1 + math.sqrt(1 + v * v))  # exp(|t|) - 1
    t, doubled = math.log1p(excess), excess * (2 + excess)
    return where(u > 0, 2 * t + doubled / (1 + doubled), -2 * t - doubled), where(u > 0, t, -t)


@kernel(_nrt=False)
def _fill_logits(basis: Floats, day_class: Ints, x: Floats, logits: Floats) -> None:
    """Each day's logit of dying and of being seen, (2, day), at a vector that `log_posterior` takes.

    Death has one logit a class or, with no classes, a hierarchy. That has the logit mean, the log
    concentration and a score for each day. Scores are scaled and bent so that their prior is nearly normal
    whatever the beta's shapes. Unscaled they form a funnel as the days become alike; unbent they meet a wall
    when deaths come in bursts.
    """
    split = 4 + len(basis)
    for j in range(LAST_DAY // LANES):
        pup = 0.0
        for k in range(len(basis)):
            pup += x[4 + k] * in_lanes(basis[k])[j]
        in_lanes(logits[1])[j] = pup
    for day in range(len(day_class)):
        logits[0, day] = x[split + day_class[day]]
    if len(day_class) == 0:
        spread = 2 * math.cosh(x[split] / 2) * math.exp(-x[split + 1] / 2)
        for j in range(LAST_DAY // LANES):
            in_lanes(logits[0])[j] = x[split] + _bend(in_lanes(x[split + 2 :])[j] * spread)[0]


@kernel
def daily_logits(basis: Floats, day_class: Ints, vectors: Floats) -> Floats:
    """The logits of dying and of being seen, (draw, 2, day), for each row of `vectors`."""
    logits = np.empty((len(vectors), 2, LAST_DAY))
    for draw in range(len(vectors)):
        _fill_logits(basis, day_class, vectors[draw], logits[draw])
    return logits


@kernel(_nrt=False)
def _add_hierarchy(survival: Floats, by_death: Floats, gradient: Floats) -> float:
    """The log density of the daily scores and their hyperparameters; fills in the whole slope in them."""
    value, gradient[0], gradient[1] = _hyperprior(survival[0], survival[1])
    mean, size = 1 / (1 + math.exp(-survival[0])), math.exp(survival[1])
    a, b = size * mean, size * (1 - mean)
    variance = 1 / a + 1 / b
    spread = math.sqrt(variance)
    (ra, da), (rb, db), (rs, ds) = _stirling_remainder(a), _stirling_remainder(b), _stirling_remainder(size)
    total = by_mean = by_size = 0.0
    for j in range(LAST_DAY // LANES):
        u = in_lanes(survival[2:])[j] * spread
        shift, t = _bend(u)
        excess = mean * math.expm1(shift)
        term = a * shift - size * math.log1p(excess)
        by_shift = in_lanes(by_death)[j] - b * excess / (1 + excess)
        by_u = by_shift * math.exp(-t) - 1 / math.sqrt(16 + u * u)
        total += term - t
        by_mean += shift / variance + by_shift - by_u * u * (0.5 - mean)
        by_size += term - by_u * u / 2
        in_lanes(gradient[2:])[j] = by_u * spread
    gradient[0] += across(by_mean) + LAST_DAY * (db - da) / variance
    gradient[1] += across(by_size) + LAST_DAY * (size * ds - a * da - b * db)
    return value + across(total) + LAST_DAY * (rs - ra - rb)


def log_posterior(size: int, position: Any, slope: Any, table: Any) -> float:
    """The function of a ``CompiledDensity`` that holds a tally's three arrays, a basis and the days' classes.

    The vector has 4 values for mothers, a coefficient for each row of the basis, and then survival's.
    """
    x, gradient = numba.carray(position, size), numba.carray(slope, size)
    known = data_array(table, 0, np.float64).reshape(-1, LAST_DAY)
    blocks = data_array(table, 1, np.int64).reshape(-1, 3)
    steps = data_array(table, 2, np.float64).reshape(-1, STEP_COLUMNS, LANES)
    basis, day_class = data_array(table, 3, np.float64).reshape(-1, LAST_DAY), data_array(table, 4, np.int64)
    split, logits = 4 + len(basis), np.empty((2, LAST_DAY))
    _fill_logits(basis, day_class, x, logits)
    value, by_logits, by_mothers = log_likelihood(known, blocks, steps, logits, x[:4])
    for k in range(len(basis)):
        by_coefficient = 0.0
        for day in range(LAST_DAY):
            by_coefficient += by_logits[1, day] * basis[k, day]
        gradient[4 + k] = by_coefficient
    for at in (0, 2):
        density, by_mean, by_size = _hyperprior(x[at], x[at + 1])
        value += density
        gradient[at], gradient[at + 1] = by_mothers[at] + by_mean, by_mothers[at + 1] + by_size
    if len(day_class) == 0:
        return value + _add_hierarchy(x[split:], by_logits[0], gradient[split:])
    for k in range(split, size):
        dying = 1 / (1 + math.exp(-x[k]))
        value += math.log(dying * (1 - dying))
        gradient[k] = 1 - 2 * dying
    for day in range(len(day_class)):
        gradient[split + day_class[day]] += by_logits[0, day]
    return value
