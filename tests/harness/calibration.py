"""How often 90 % intervals hold a truth that was drawn from the prior."""

from pathlib import Path

import numpy as np

from tests.harness.problems import scan, table_job
from tests.harness.program import Settings, run, write_job
from tests.reference.imaging import Wavelets

REPLICATES = {"linear": 120, "logistic": 120, "mri": 6}


def simulated(kind: str, folder: Path, rng: np.random.Generator) -> tuple[Path, np.ndarray]:
    """A job, and its truth."""
    if kind == "mri":
        truth = Wavelets((32, 32), "db2", 2).synthesise(rng.laplace(0, 1 / 30, 1024))[0]
        np.save(folder / "kspace.npy", scan(truth, 0.02, rng))
        model = {
            "model.kind": "mri",
            "model.kspace": "kspace.npy",
            "model.complex": False,
            "model.noise_sd": 0.02,
        }
        return write_job(
            folder / "job.toml", model | {"prior.lambda": 30, "prior.basis": "db2", "prior.levels": 2}
        ), truth
    truth, x = rng.laplace(0, 1 / 2, 25), rng.normal(size=(40, 25)) + 0.7 * rng.normal(size=(40, 1))
    if kind == "linear":
        return table_job(
            folder, x, x @ truth + rng.normal(size=40), {"model.noise_sd": 1, "prior.lambda": 2}
        ), truth
    return table_job(
        folder, x, x @ truth > rng.logistic(size=40), {"model.kind": "logistic", "prior.lambda": 2}
    ), truth


def coverage(kind: str, folder: Path, settings: Settings) -> tuple[float, float]:
    """The share covered, and its standard error over the replicates."""
    rng, shares = np.random.default_rng(5), []
    for seed in range(REPLICATES[kind]):
        job, truth = simulated(kind, folder, rng)
        lower, upper = run(job, folder / "out.h5", {"seed": seed, "checkpoint.at_end": False, **settings})[
            "summary/quantiles"
        ][[1, 5]]
        shares.append(np.mean((lower <= truth) & (truth <= upper)))
    return float(np.mean(shares)), float(np.std(shares, ddof=1) / np.sqrt(len(shares)))
