"""Real pictures at 128 × 128, and what an instrument would make of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.io import loadmat
from scipy.ndimage import convolve

from tests.harness.problems import scan
from tests.harness.program import DATA, Settings
from tests.reference.imaging import centred_fourier

SIDE = 128
BLUR_SD = 1.5
COILS = 4


def shrunk(picture: np.ndarray, factor: int) -> np.ndarray:
    """The middle of a picture, as means of blocks, with a peak of 1."""
    top, left = ((side - SIDE * factor) // 2 for side in picture.shape)
    middle = picture[top : top + SIDE * factor, left : left + SIDE * factor]
    small = middle.reshape(SIDE, factor, SIDE, factor).mean((1, 3))
    return np.asarray(small / np.abs(small).max())


def inverse_fourier(kspace: np.ndarray) -> np.ndarray:
    return np.conj(centred_fourier(np.conj(kspace)))


def tuning_pictures(outside: Path) -> dict[str, np.ndarray]:
    """The adaptive prior's constants were chosen on these."""
    coils = loadmat(outside / "mri" / "img_brain_4ch.mat")["img"]
    return {
        "camera": shrunk(np.asarray(Image.open(DATA / "camera.png"), float), 4),
        "coronal brain": shrunk(np.asarray(Image.open(DATA / "brain_coronal_128.png"), float), 1),
        "brick": shrunk(np.asarray(Image.open(outside / "pictures" / "brick.png"), float), 2),
        "T2 brain": shrunk(np.linalg.norm(coils, axis=-1), 2),
    }


def held_out_pictures(outside: Path) -> dict[str, np.ndarray]:
    """Nothing was chosen on these."""
    head = inverse_fourier(loadmat(outside / "mri" / "se_t1_sag_data.mat")["data"])
    return {
        "coffee": shrunk(np.asarray(Image.open(DATA / "coffee_grey.png"), float), 3),
        "T1 brain": shrunk(np.asarray(Image.open(outside / "brain_t1_128.png"), float), 1),
        "sagittal head": shrunk(np.abs(head), 2),
        "text": shrunk(np.asarray(Image.open(outside / "pictures" / "text.png"), float), 1),
    }


@dataclass
class Acquisition:
    """All that `brwp init` is told."""

    kind: str
    data: np.ndarray
    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    def save(self, folder: Path) -> tuple[Path, Settings]:
        for name, array in {"data": self.data, **self.arrays}.items():
            np.save(folder / f"{name}.npy", array)
        return folder / "data.npy", {f"model.{name}": folder / f"{name}.npy" for name in self.arrays}


def gaussian_psf(sd: float = BLUR_SD) -> np.ndarray:
    profile = np.exp(-0.5 * (np.arange(-5, 6) / sd) ** 2)
    return np.asarray(np.outer(profile, profile) / profile.sum() ** 2)


def sensitivities(shape: tuple[int, ...]) -> np.ndarray:
    """Smooth, one at each side, with a root sum of squares of 1."""
    place = np.add.outer(1j * np.linspace(-1, 1, shape[0]), np.linspace(-1, 1, shape[1]))
    offsets = place - 1.5 * np.exp(2j * np.pi * np.arange(COILS) / COILS)[:, None, None]
    return np.asarray(offsets**-2 / np.linalg.norm(offsets**-2, axis=0))


def lines(side: int) -> np.ndarray:
    """Every fourth row, and the middle eighth."""
    rows = np.arange(side)
    return np.asarray((rows % 4 == 0) | (np.abs(rows - side // 2 + 0.5) < side / 16))[:, None]


def random_kspace(truth: np.ndarray, sd: float, rng: np.random.Generator) -> Acquisition:
    return Acquisition("mri", scan(truth, sd, rng))


def coil_lines(truth: np.ndarray, sd: float, rng: np.random.Generator) -> Acquisition:
    maps = sensitivities(truth.shape)
    return Acquisition("mri", scan(maps * truth, sd, rng, 1) * lines(len(truth)), {"sensitivities": maps})


def blur(truth: np.ndarray, sd: float, rng: np.random.Generator) -> Acquisition:
    blurred = convolve(truth, gaussian_psf(), mode="reflect")
    return Acquisition("image", rng.normal(blurred, sd), {"psf": gaussian_psf()})


def missing_pixels(truth: np.ndarray, sd: float, rng: np.random.Generator) -> Acquisition:
    return Acquisition("image", np.where(rng.random(truth.shape) < 0.4, rng.normal(truth, sd), np.nan))


def plain_noise(truth: np.ndarray, sd: float, rng: np.random.Generator) -> Acquisition:
    return Acquisition("image", rng.normal(truth, sd))


Instrument = Callable[[np.ndarray, float, np.random.Generator], Acquisition]

# Each with its low and its high noise sd.
TASKS: dict[str, tuple[Instrument, tuple[float, float]]] = {
    "random k-space": (random_kspace, (0.01, 0.04)),
    "lines, 4 coils": (coil_lines, (0.01, 0.04)),
    "blur": (blur, (0.01, 0.04)),
    "missing pixels": (missing_pixels, (0.01, 0.04)),
    "plain noise": (plain_noise, (0.03, 0.1)),
}
