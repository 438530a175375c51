"""SK-ROCK (Pereyra, Vargas Mieles and Zygalakis 2020) with subgradients, in single precision."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

CHAINS = 4
DAMPING = 0.05
HAAR_LEVELS = 3


@dataclass
class Filtering:
    """f's gradient is (weights ∗ u − back_projection)/σ², with the weights on the half spectrum."""

    weights: np.ndarray
    back_projection: np.ndarray
    noise_sd: float
    prior: str
    strength: float


def haar_subgradient(u: np.ndarray, levels: int = HAAR_LEVELS) -> np.ndarray:
    if levels == 0:
        return np.sign(u)
    sums, differences = u[:, ::2] + u[:, 1::2], u[:, ::2] - u[:, 1::2]
    coarse = haar_subgradient(sums[..., ::2] + sums[..., 1::2], levels - 1)
    across = np.sign(sums[..., ::2] - sums[..., 1::2])
    down = np.sign(differences[..., ::2] + differences[..., 1::2])
    diagonal = np.sign(differences[..., ::2] - differences[..., 1::2])
    left, right, left_step, right_step = coarse + across, coarse - across, down + diagonal, down - diagonal
    out = np.empty_like(u)
    out[:, ::2, ::2], out[:, 1::2, ::2] = left + left_step, left - left_step
    out[:, ::2, 1::2], out[:, 1::2, 1::2] = right + right_step, right - right_step
    return 0.5 * out


def tv_subgradient(u: np.ndarray) -> np.ndarray:
    down, across, out = np.sign(np.diff(u, axis=1)), np.sign(np.diff(u, axis=2)), np.zeros_like(u)
    out[:, 1:] += down
    out[:, :-1] -= down
    out[..., 1:] += across
    out[..., :-1] -= across
    return out


SUBGRADIENTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {"haar": haar_subgradient, "tv": tv_subgradient}


def in_numpy(problem: Filtering, stages: int, step: float, seed: int) -> Iterator[np.ndarray]:
    """The chains after each step."""
    weights = (problem.weights / problem.noise_sd**2).astype(np.float32)
    pull = (problem.back_projection / problem.noise_sd**2).astype(np.float32)
    subgradient, rng = SUBGRADIENTS[problem.prior], np.random.default_rng(seed)

    def gradient(u: np.ndarray) -> np.ndarray:
        return fft.irfft2(fft.rfft2(u) * weights, pull.shape) - pull + problem.strength * subgradient(u)

    first = 1 + DAMPING / stages**2
    chebyshev = [np.polynomial.Chebyshev.basis(degree) for degree in range(stages + 1)]
    values = [float(polynomial(first)) for polynomial in chebyshev]
    second = values[stages] / float(chebyshev[stages].deriv()(first))
    u = np.tile(problem.back_projection.astype(np.float32), (CHAINS, 1, 1))
    while True:
        noise = (2 * step) ** 0.5 * rng.standard_normal(u.shape, np.float32)
        drift = second / first * step * gradient(u + stages * second / 2 * noise)
        before, u = u, u - drift + stages * second / first * noise
        for stage in range(2, stages + 1):
            ratio = 2 * values[stage - 1] / values[stage]
            before, u = (
                u,
                first * ratio * u + (1 - first * ratio) * before - second * ratio * step * gradient(u),
            )
        yield u
