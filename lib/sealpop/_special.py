"""Special functions made of plain arithmetic, so that kernels can use them on lanes as on single numbers."""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from sealpop._compile import kernel

STIRLING_FROM = 15
"""The least argument at which `stirling_series` is exact to rounding."""

_KNEE, _TAIL_TERMS = 5.0, 24


def _tail_series() -> tuple[float, ...]:
    """Coefficients, highest first, of (z + knee) times the scaled tail, in t = (z - knee) / (z + knee)."""
    nodes = chebyshev.chebpts1(_TAIL_TERMS)
    z = _KNEE * (1 + nodes) / (1 - nodes)
    values = (z + _KNEE) * erfcx(z / math.sqrt(2)) / 2
    return tuple(np.flip(chebyshev.cheb2poly(chebyshev.chebfit(nodes, values, _TAIL_TERMS - 1))).tolist())


_TAIL = _tail_series()


@kernel(fastmath={"contract"})
def scaled_normal_tail(z: float) -> float:
    """Φ(−|z|) exp(z² / 2), which neither underflows nor loses digits however large z is."""
    inverse = 1 / (abs(z) + _KNEE)
    t = 1 - 2 * _KNEE * inverse
    # The odd and even powers apart, so that the processor can overlap them.
    square, odd, even = t * t, 0.0, 0.0
    for j in range(0, _TAIL_TERMS, 2):
        odd, even = odd * square + _TAIL[j], even * square + _TAIL[j + 1]
    return (even + t * odd) * inverse


@kernel(fastmath={"contract"})
def stirling_series(x: float) -> tuple[float, float]:
    """log Γ(x) less Stirling's formula, and its slope. Unlike log Γ, it can be subtracted at large x."""
    inverse = 1 / x
    y = inverse * inverse
    value = inverse * (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y * (1 / 1188)))))
    return value, -y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y * (1 / 240 - y * (1 / 132)))))
