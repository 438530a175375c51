"""Posteriors with an independent reference, for the accuracy figures and their tests."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from tests.harness.program import DATA, ROOT, Result, write_job
from tests.reference import oracle
from tests.reference.imaging import RealMri, Wavelets, centred_fourier

REFERENCE = ROOT / "tests" / "reference"
LOGISTIC_LAMBDA = 1.0


@dataclass
class Problem:
    job: Path
    mean: np.ndarray
    sd: np.ndarray
    potentials: np.ndarray | None = None

    def errors(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each mean's error in sds, and each sd over the true one. A reference may omit the intercept."""
        count = self.mean.size
        return np.abs(mean.ravel()[:count] - self.mean) / self.sd, sd.ravel()[:count] / self.sd

    def threshold_error(self, result: Result) -> float:
        """Of η(0.1), in sds of the potential."""
        assert self.potentials is not None
        return float((result["hpd/threshold"][9] - np.quantile(self.potentials, 0.9)) / self.potentials.std())


def brain(side: int) -> np.ndarray:
    picture = np.asarray(Image.open(DATA / "brain_coronal_128.png")) / 65535
    return picture.reshape(side, 128 // side, side, -1).mean((1, 3))


def scan(image: np.ndarray, noise_sd: float, rng: np.random.Generator, fraction: float = 0.3) -> np.ndarray:
    """Noisy k-space, denser at the centre, with zeros where it is not measured."""
    radius = np.hypot(
        *np.meshgrid(*(np.fft.fftshift(np.fft.fftfreq(side)) for side in image.shape[-2:]), indexing="ij")
    )
    arrival = rng.exponential(size=radius.shape) * radius * (radius > 0.07)
    noise = noise_sd * (rng.normal(size=image.shape) + 1j * rng.normal(size=image.shape))
    return (centred_fourier(image) + noise) * (arrival <= np.quantile(arrival, fraction))


def table_job(folder: Path, x: np.ndarray, y: np.ndarray, settings: dict[str, object]) -> Path:
    """A job on the raw columns, with no intercept."""
    np.savetxt(folder / "table.csv", np.column_stack([x, y]), delimiter=",")
    model = {
        "model.kind": "linear",
        "model.data": "table.csv",
        "model.standardize": False,
        "model.intercept": False,
    }
    return write_job(folder / "job.toml", model | settings)


def diabetes(folder: Path) -> Problem:
    known = json.loads((REFERENCE / "vectors.json").read_text())["diabetes_posterior"]
    settings = {
        "model.kind": "linear",
        "model.data": DATA / "diabetes.csv",
        "model.noise_sd": known["noise_sd"],
        "prior.lambda": known["lambda"],
    }
    return Problem(write_job(folder / "job.toml", settings), np.array(known["mean"]), np.array(known["sd"]))


def lasso(folder: Path, rows: int = 100, columns: int = 50) -> Problem:
    """Neighbouring columns have correlation 0.9."""
    rng, lags = np.random.default_rng(1), np.arange(columns)
    x = rng.multivariate_normal(
        np.zeros(columns), 0.9 ** np.abs(lags[:, None] - lags), rows, method="cholesky"
    )
    y = x @ (2.0 * (lags % 10 == 0)) + rng.normal(size=rows)
    draws = oracle.lasso_draws(x.T @ x, x.T @ y, np.full(columns, 3.0), 60_000, rng)
    return Problem(
        table_job(folder, x, y, {"model.noise_sd": 1.0, "prior.lambda": 3.0}), draws.mean(0), draws.std(0)
    )


def breast_cancer(folder: Path) -> Problem:
    known = json.loads((REFERENCE / "breast_cancer.json").read_text())
    settings = {
        "model.kind": "logistic",
        "model.data": DATA / "breast_cancer.csv",
        "prior.lambda": LOGISTIC_LAMBDA,
    }
    return Problem(write_job(folder / "job.toml", settings), np.array(known["mean"]), np.array(known["sd"]))


def mri(folder: Path) -> Problem:
    rng, lam = np.random.default_rng(2), 25.0
    model = RealMri(scan(brain(32), 0.02, rng), 0.02, Wavelets((32, 32), "db4", 2))
    x, images, potentials = model.basis.analyse(np.tile(model.zero_filled, (16, 1, 1))), [], []
    for sweep in range(3000):
        x = model.sweep(x, lam, rng)
        if sweep >= 500 and sweep % 5 == 0:
            images.append(model.basis.synthesise(x).reshape(len(x), -1))
            potentials.append(model.potential(x, lam))
    np.save(folder / "kspace.npy", model.kspace)
    settings = {
        "model.kind": "mri",
        "model.kspace": "kspace.npy",
        "model.complex": False,
        "model.noise_sd": 0.02,
    }
    job = write_job(
        folder / "job.toml", settings | {"prior.lambda": lam, "prior.basis": "db4", "prior.levels": 2}
    )
    return Problem(job, np.mean(images, (0, 1)), np.std(images, (0, 1)), np.ravel(potentials))


def denoising(folder: Path) -> Problem:
    rng, differences, sd, lam = np.random.default_rng(3), oracle.differences(32, 32), 0.1, 8.0
    observed = brain(32) + sd * rng.normal(size=(32, 32))
    draws = oracle.tv_denoise_draws(observed.ravel(), sd, differences, lam, 3000, rng)
    potentials = ((draws - observed.ravel()) ** 2).sum(1) / (2 * sd**2) + lam * np.abs(
        differences @ draws.T
    ).sum(0)
    np.save(folder / "observed.npy", observed)
    settings = {
        "model.kind": "image",
        "model.observed": "observed.npy",
        "model.noise_sd": sd,
        "prior.kind": "tv",
        "prior.lambda": lam,
    }
    return Problem(write_job(folder / "job.toml", settings), draws.mean(0), draws.std(0), potentials)


TABLES: dict[str, Callable[[Path], Problem]] = {
    "diabetes": diabetes,
    "lasso, d = 50": lasso,
    "breast cancer": breast_cancer,
}
IMAGES: dict[str, Callable[[Path], Problem]] = {"MRI, 32²": mri, "TV denoising, 32²": denoising}
