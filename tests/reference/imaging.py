"""The MRI model in NumPy, SciPy and PyWavelets, for many images at once."""

import numpy as np
import pywt
from scipy import fft

from tests.reference.oracle import auxiliary_sweep


def centred_fourier(images: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, (-2, -1)), norm="ortho"), (-2, -1))


class Wavelets:
    """Between rows of coefficients and stacks of images."""

    def __init__(self, shape: tuple[int, ...], name: str, levels: int) -> None:
        self.shape, self.name, self.levels = shape, name, levels if name != "pixel" else 0

    def analyse(self, images: np.ndarray) -> np.ndarray:
        out = images.reshape(-1, *self.shape).copy()
        for level in range(self.levels):
            rows, columns = (side >> level + 1 for side in self.shape)
            band = out[:, : 2 * rows, : 2 * columns]
            coarse, details = pywt.dwt2(band, self.name, "periodization")
            band[:, :rows, :columns] = coarse
            band[:, rows:, :columns], band[:, :rows, columns:], band[:, rows:, columns:] = details
        return out.reshape(len(out), -1)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        out = coefficients.reshape(-1, *self.shape).copy()
        for level in reversed(range(self.levels)):
            rows, columns = (side >> level + 1 for side in self.shape)
            band = out[:, : 2 * rows, : 2 * columns]
            details = band[:, rows:, :columns], band[:, :rows, columns:], band[:, rows:, columns:]
            band[:] = pywt.idwt2((band[:, :rows, :columns], details), self.name, "periodization")
        return out


class RealMri:
    """A real image and one coil. f's Hessian is then a multiplier on the half spectrum."""

    def __init__(self, kspace: np.ndarray, noise_sd: float, basis: Wavelets) -> None:
        self.kspace, self.noise_sd, self.basis = kspace, noise_sd, basis
        mask = np.fft.ifftshift(kspace != 0) * 1.0
        self.weights = ((mask + np.roll(mask[::-1, ::-1], 1, (0, 1))) / 2)[:, : kspace.shape[1] // 2 + 1]
        self.zero_filled = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace), norm="ortho")).real

    def filtered(self, images: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return fft.irfft2(fft.rfft2(images) * factors, self.kspace.shape)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return (
            self.basis.analyse(self.filtered(self.basis.synthesise(x), self.weights) - self.zero_filled)
            / self.noise_sd**2
        )

    def potential(self, x: np.ndarray, lam: float) -> np.ndarray:
        residual = (centred_fourier(self.basis.synthesise(x)) - self.kspace) * (self.kspace != 0)
        return (np.abs(residual) ** 2).sum((1, 2)) / (2 * self.noise_sd**2) + lam * np.abs(x).sum(1)

    def sweep(self, x: np.ndarray, lam: float, rng: np.random.Generator) -> np.ndarray:
        def root(noise: np.ndarray) -> np.ndarray:
            images = noise.reshape(-1, *self.kspace.shape)
            return self.basis.analyse(self.filtered(images, np.sqrt(1 - self.weights))) / self.noise_sd

        return auxiliary_sweep(x, self.gradient, root, lam, self.noise_sd**2, rng)
