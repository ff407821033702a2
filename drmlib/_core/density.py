"""Gaussian kernel density estimates, as the two Wald-type methods need them."""

import math

import numpy as np

_REACH = 38.0  # bandwidths; beyond this the kernel underflows


def spread(sd: float, iqr: float) -> float:
    """min(sd, IQR/1.34), the scale in Silverman's rule. Ties can make the IQR 0; then the sd."""
    return min(sd, iqr / 1.34) if iqr > 0 else sd


def kernel_density(
    x: np.ndarray, values: np.ndarray, masses: np.ndarray, bandwidth: float
) -> np.ndarray:
    """The exact kernel sum at each x, for masses at ascending values."""
    density = np.empty(x.shape)
    for index, point in np.ndenumerate(x):
        near = slice(*values.searchsorted([point - _REACH * bandwidth, point + _REACH * bandwidth]))
        distance = (values[near] - point) / bandwidth
        density[index] = masses[near] @ np.exp(-0.5 * distance * distance)
    return density / (bandwidth * math.sqrt(2 * math.pi))
