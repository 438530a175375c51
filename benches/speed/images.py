"""The processor time to sds within 5 % and means within 0.1 sd, as root mean squares over the pixels.

Each side takes its cheapest setting that gets there on two seeds in three. Our time is the whole command's.
"""

import importlib
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import fft

from benches.peers import skrock
from benches.speed.timing import Rows, race
from tests.harness.newcomer import processor_seconds
from tests.harness.problems import Problem, brain, scan
from tests.harness.program import DATA, Result, Settings, run, write_job
from tests.reference.imaging import RealMri, Wavelets

NOISE = 0.02
SEEDS = (1, 2, 3)
LADDER = [4 * round(6 * 1.15**rung) for rung in range(25)]
# Stages, and the step at this noise.
TUNINGS = [(3, 1.5e-3), (3, 1e-3), (3, 2e-3), (4, 2e-3), (5, 2e-3)]
EXACT: Settings = {"sampler.iterations": 0, "checkpoint.at_end": False, "refine.draws": 1}

Chains = Callable[[int], Iterator[np.ndarray]]


def picture(side: int) -> np.ndarray:
    return (
        brain(side) if side <= 128 else np.asarray(Image.open(DATA / "camera.png").resize((side, side))) / 255
    )


def mri(side: int, noise_sd: float, folder: Path) -> tuple[Path, skrock.Filtering]:
    model = RealMri(
        scan(picture(side), noise_sd, np.random.default_rng(0)), noise_sd, Wavelets((), "pixel", 0)
    )
    np.save(folder / "data.npy", model.kspace)
    keys = {
        "model.kind": "mri",
        "model.kspace": "data.npy",
        "model.complex": False,
        "model.noise_sd": noise_sd,
    }
    prior = {"prior.lambda": 40, "prior.basis": "haar", "prior.levels": skrock.HAAR_LEVELS}
    job = write_job(folder / "job.toml", keys | prior | dict(EXACT))
    return job, skrock.Filtering(model.weights, model.zero_filled, noise_sd, "haar", 40)


def deblurring(side: int, noise_sd: float, folder: Path) -> tuple[Path, skrock.Filtering]:
    line = np.exp(-0.5 * (np.arange(-4, 5) / 1.5) ** 2)
    psf = np.outer(line, line) / line.sum() ** 2
    transfer = fft.rfft2(np.roll(np.pad(psf, (0, side - 9)), (-4, -4), (0, 1))).real
    observed = fft.irfft2(fft.rfft2(picture(side)) * transfer)
    observed += np.random.default_rng(0).normal(0, noise_sd, observed.shape)
    np.save(folder / "data.npy", observed)
    np.save(folder / "psf.npy", psf)
    keys = {
        "model.kind": "image",
        "model.observed": "data.npy",
        "model.psf": "psf.npy",
        "model.noise_sd": noise_sd,
    }
    job = write_job(folder / "job.toml", keys | {"prior.kind": "tv", "prior.lambda": 12} | dict(EXACT))
    return job, skrock.Filtering(transfer**2, fft.irfft2(fft.rfft2(observed) * transfer), noise_sd, "tv", 12)


def timed(job: Path, settings: Settings) -> tuple[Result, float]:
    started = processor_seconds()
    result = run(job, job.with_suffix(".h5"), settings, ["--force", "--threads", 1])
    return result, processor_seconds() - started


def with_reference(job: Path) -> Problem:
    """A long run of our own. The peers' reaching it is the check on it."""
    result = timed(job, {"seed": 99, "sampler.particles": 4, "refine.sweeps": 2000, "refine.warmup": 100})[0]
    return Problem(job, result["summary/mean"].ravel(), result["summary/sd"].ravel())


def is_accurate(problem: Problem, mean: np.ndarray, sd: np.ndarray) -> bool:
    means, ratios = problem.errors(mean, sd)
    return bool(np.mean(means**2) < 0.1**2 and np.mean((ratios - 1) ** 2) < 0.05**2)


def our_setting(problem: Problem, efforts: tuple[int, ...]) -> Settings:
    """Two chains, with a quarter for warm-up. Like the peer's step, the effort is tuned on the answer."""

    def is_enough(settings: Settings) -> bool:
        results = (timed(problem.job, {**settings, "seed": seed})[0] for seed in SEEDS)
        return (
            sum(is_accurate(problem, result["summary/mean"], result["summary/sd"]) for result in results) >= 2
        )

    def shortest(effort: int) -> Settings:
        fixed = {"sampler.particles": 2, "refine.effort": effort}
        lengths = ({"refine.sweeps": sweeps, "refine.warmup": sweeps // 4} for sweeps in LADDER)
        return next(filter(is_enough, (fixed | length for length in lengths)))

    return min(
        map(shortest, efforts), key=lambda settings: min(timed(problem.job, settings)[1] for _ in SEEDS)
    )


def steps_needed(problem: Problem, chains: Iterator[np.ndarray], most: int) -> float:
    """With the first quarter discarded."""
    total, marks = np.zeros((2, problem.mean.size)), {}
    for count, u in enumerate(islice(chains, most), 1):
        total = total + np.reshape([u.sum(0, float), np.square(u, dtype=float).sum(0)], (2, -1))
        if 4 * count in LADDER:
            marks[4 * count] = total
        if count in marks:
            mean, square = (total - marks.pop(count)) / (0.75 * count * len(u))
            if is_accurate(problem, mean, np.sqrt(np.maximum(square - mean**2, 0))):
                return count
    return np.inf


def peer_seconds(chains: Chains, steps: int) -> float:
    started = time.process_time()
    total: np.ndarray = np.zeros(1, np.float32)
    squares: np.ndarray = np.zeros(1, np.float32)
    for u in islice(chains(1), steps // 4, steps):
        total, squares = total + u, squares + u * u
    return time.process_time() - started


def peers(problem: Problem, filtering: skrock.Filtering) -> dict[str, Callable[[], float]]:
    """SK-ROCK's stages and step are tuned on the answer."""
    best = (np.inf, 0, 0.0)
    for stages, step in TUNINGS:
        most = int(min(LADDER[-1], best[0] / stages))
        needed = [
            steps_needed(problem, skrock.in_numpy(filtering, stages, step, seed), most) for seed in SEEDS
        ]
        best = min(best, (stages * np.median(needed), stages, step))
    work, stages, step = best
    steps, deepinv = round(work / stages), importlib.import_module("benches.peers.deepinv_skrock")
    return {
        f"SK-ROCK in {name}, {steps} steps of {stages} stages": partial(
            peer_seconds, partial(sampler, filtering, stages, step), steps
        )
        for name, sampler in (("NumPy", skrock.in_numpy), ("deepinv", deepinv.in_deepinv))
    }


PROBLEMS = {
    "MRI under Haar L1, 64²": partial(mri, 64),
    "the same, 128²": partial(mri, 128),
    "the same, 512²": partial(mri, 512),
    "TV deblurring, 64²": partial(deblurring, 64),
}


def compare(name: str, folder: Path) -> Rows:
    job, filtering = PROBLEMS[name](NOISE, folder)
    problem = with_reference(job)
    settings = our_setting(problem, (3, 4) if problem.mean.size > 128**2 else (2, 3, 4, 5))
    rows = race(name, lambda: timed(job, settings)[1], peers(problem, filtering))
    if problem.mean.size <= 128**2:
        usual = min(timed(job, settings)[1] for _ in SEEDS)
        problem = with_reference(PROBLEMS[name](NOISE / 10, folder)[0])
        settings = our_setting(problem, (12, 16, 24))
        rows[0]["a tenth of the noise ÷ this"] = f"{min(timed(job, settings)[1] for _ in SEEDS) / usual:.1f}"
    return rows


def measure(folder: Path) -> Rows:
    return [row for name in PROBLEMS for row in compare(name, folder)]
