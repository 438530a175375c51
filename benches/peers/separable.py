"""The separable kernel in Numba: sort each column, then sum only over near neighbours."""

import numba
import numpy as np
from numpy.typing import NDArray

# Pairs whose Gaussian factor is below exp(-CUTOFF) are skipped.
CUTOFF = 36.0


@numba.njit(fastmath=True)
def separable_mean(
    y: NDArray[np.float64], log_weights: NDArray[np.float64], width: float
) -> NDArray[np.float64]:
    """Softmax means of each column of the (N, d) array y.

    The cut-off ignores the weights, so they must vary gently over a width.
    """
    n, d = y.shape
    means = np.empty((n, d))
    reach = np.sqrt(2 * CUTOFF) * width
    curvature = 0.5 / width**2
    for column in range(d):
        order = np.argsort(y[:, column])
        values = y[order, column]
        logs = log_weights[order, column]
        first = last = 0
        for i in range(n):
            while values[first] < values[i] - reach:
                first += 1
            while last < n and values[last] <= values[i] + reach:
                last += 1
            mass = moment = 0.0
            for j in range(first, last):
                gap = values[j] - values[i]
                weight = np.exp(logs[j] - logs[i] - curvature * gap * gap)
                mass += weight
                moment += weight * gap
            means[order[i], column] = values[i] + moment / mass
    return means
