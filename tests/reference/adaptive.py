"""The adaptive prior of docs/method.md as dense matrices, and a plain Gibbs sampler for small images."""

import itertools

import numpy as np


def roughness_forms(shape: tuple[int, int]) -> np.ndarray:
    """One matrix R for each axis and pixel, with q = uᵀRu."""
    units = np.eye(shape[0] * shape[1]).reshape(*shape, -1)

    def stencil(weights: dict[tuple[int, int], int]) -> np.ndarray:
        """0 if it crosses a border."""
        if all(0 <= row < shape[0] and 0 <= column < shape[1] for row, column in weights):
            return np.asarray(sum(weight * units[place] for place, weight in weights.items()))
        return np.zeros(units.shape[-1])

    forms = []
    for (down, right), row, column in itertools.product([(0, 1), (1, 0)], range(shape[0]), range(shape[1])):
        ahead = stencil({(row + down, column + right): 1, (row, column): -1})
        behind = stencil({(row, column): 1, (row - down, column - right): -1})
        twists = [
            stencil({(top, left): 1, (top + 1, left): -1, (top, left + 1): -1, (top + 1, left + 1): 1}) / 2
            for top, left in itertools.product([row - 1, row], [column - 1, column])
        ]
        filters = np.array([ahead / np.sqrt(2), behind / np.sqrt(2), ahead - behind, *twists])
        forms.append(filters.T @ filters)
    return np.array(forms)


class AdaptivePosterior:
    """Of ‖Au − z‖²/2σ² + g(u). A complex u is its real parts, then its imaginary ones."""

    def __init__(
        self, a: np.ndarray, z: np.ndarray, sd: float, shape: tuple[int, int], scale: float, tail: float
    ) -> None:
        self.a, self.z, self.scale = a / sd, z / sd, scale
        self.parts = a.shape[1] // (shape[0] * shape[1])
        self.forms = np.array([np.kron(np.eye(self.parts), form) for form in roughness_forms(shape)])
        self.exponent = (1 + tail) * self.parts / 4

    def roughness(self, u: np.ndarray) -> np.ndarray:
        squares = (u[:, :, None] * u[:, None, :]).reshape(len(u), -1)
        return np.asarray(squares @ self.forms.reshape(len(self.forms), -1).T)

    def potential(self, u: np.ndarray) -> np.ndarray:
        prior = self.exponent * np.log1p(self.roughness(u) / self.scale**2).sum(1)
        return np.asarray(((u @ self.a.T - self.z) ** 2).sum(1) / 2 + prior)

    def draws(self, chains: int, sweeps: int, rng: np.random.Generator) -> np.ndarray:
        """One a row, less the first fifth."""
        u, kept = rng.normal(size=(chains, self.a.shape[1])), []
        for _ in range(sweeps):
            precisions = rng.gamma(self.exponent, 2 / (self.scale**2 + self.roughness(u)))
            precision = self.a.T @ self.a + np.tensordot(precisions, self.forms, 1)
            noise = np.linalg.cholesky(precision) @ rng.normal(size=(*u.shape, 1))
            u = np.linalg.solve(precision, (self.a.T @ self.z)[:, None] + noise)[..., 0]
            kept.append(u)
        return np.concatenate(kept[sweeps // 5 :])
