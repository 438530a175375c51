"""Scans as dense matrices, and a plain Gibbs sampler for any L1 penalty on a small image."""

import numpy as np
import pywt


def fourier_matrix(positions: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """By the direct sum, from the pixels to the samples at (samples, axes) cycles per field of view."""
    places = (np.array(list(np.ndindex(shape))) - np.array(shape) // 2) / shape
    return np.asarray(np.exp(-2j * np.pi * positions @ places.T) / np.sqrt(len(places)))


def as_real(matrix: np.ndarray) -> np.ndarray:
    """On all real parts, then all imaginary parts."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def differences(shape: tuple[int, ...]) -> np.ndarray:
    units = np.eye(int(np.prod(shape))).reshape(*shape, -1)
    return np.concatenate(
        [np.diff(units, axis=axis).reshape(-1, units.shape[-1]) for axis in range(len(shape))]
    )


def wavelets(shape: tuple[int, ...], name: str, levels: int) -> np.ndarray:
    units = np.eye(int(np.prod(shape))).reshape(-1, *shape)
    pyramids = (pywt.wavedecn(unit, name, "periodization", levels) for unit in units)
    return np.array([pywt.coeffs_to_array(pyramid)[0].ravel() for pyramid in pyramids]).T


def l1_draws(
    a: np.ndarray, z: np.ndarray, penalty: np.ndarray, sweeps: int, rng: np.random.Generator
) -> np.ndarray:
    """Of ‖au − z‖²/2 + ‖penalty·u‖₁, from 40 chains (Park and Casella 2008). In rows, after warm-up."""
    u, kept = rng.normal(size=(40, a.shape[1])), []
    for _ in range(sweeps):
        precisions = rng.wald(1 / np.abs(u @ penalty.T), 1)
        precision = a.T @ a + (penalty.T * precisions[:, None]) @ penalty
        noise = np.linalg.cholesky(precision) @ rng.normal(size=(*u.shape, 1))
        u = np.linalg.solve(precision, (a.T @ z)[:, None] + noise)[..., 0]
        kept.append(u)
    return np.concatenate(kept[sweeps // 5 :])
