"""The adaptive prior of docs/method.md as dense matrices, and a plain Gibbs sampler for small images."""

import itertools

import numpy as np


def roughness_forms(shape: tuple[int, ...]) -> np.ndarray:
    """One matrix R for each axis and pixel, with q = uᵀRu."""
    units = np.eye(int(np.prod(shape))).reshape(*shape, -1)
    steps = np.eye(len(shape), dtype=int)

    def stencil(corner: np.ndarray, *directions: np.ndarray) -> np.ndarray:
        """The difference along each direction in turn; 0 if it crosses a border."""
        if (corner < 0).any() or (corner + sum(directions) >= shape).any():
            return np.zeros(units.shape[-1])
        if not directions:
            return np.asarray(units[tuple(corner)])
        return np.asarray(stencil(corner + directions[0], *directions[1:]) - stencil(corner, *directions[1:]))

    forms = []
    for step, pixel in itertools.product(steps, map(np.array, np.ndindex(shape))):
        ahead, behind = stencil(pixel, step), stencil(pixel - step, step)
        twists = [
            stencil(pixel - back * step - aside * other, step, other) / 2
            for other, back, aside in itertools.product(steps, (0, 1), (0, 1))
            if (other != step).any()
        ]
        filters = np.array([ahead / np.sqrt(2), behind / np.sqrt(2), ahead - behind, *twists])
        forms.append(filters.T @ filters)
    return np.array(forms)


class AdaptivePosterior:
    """Of ‖Au − z‖²/2σ² + g(u). A complex u is its real parts, then its imaginary ones."""

    def __init__(
        self,
        a: np.ndarray,
        z: np.ndarray,
        sd: float,
        shape: tuple[int, ...],
        scale: float,
        tail: float,
        imaginary: float = 1,
    ) -> None:
        self.a, self.z, self.scale = a / sd, z / sd, scale
        self.parts = a.shape[1] // int(np.prod(shape))
        self.forms = np.array(
            [np.kron(np.diag([1, imaginary**-2][: self.parts]), form) for form in roughness_forms(shape)]
        )
        self.exponent = (1 + tail) * self.parts / (2 * len(shape))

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
