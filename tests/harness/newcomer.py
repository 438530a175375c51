"""Runs the job that `brwp init` writes, untouched, and scores an image against its truth."""

import resource
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tests.harness.program import Result, RunError, Settings, call, overrides, run


def init(kind: str, data: Path, settings: Settings, folder: Path) -> Path:
    done = call("init", kind, data, *overrides(settings))
    if done.returncode != 0:
        raise RunError(f"status {done.returncode}: {done.stderr}")
    job = folder / "job.toml"
    job.write_text(done.stdout, encoding="utf-8")
    return job


def run_init(kind: str, data: Path, settings: Settings, folder: Path, **options: Any) -> Result:
    return run(init(kind, data, settings, folder), folder / "out.h5", **options)


def processor_seconds() -> float:
    """Of all finished child processes."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def psnr(estimate: np.ndarray, truth: np.ndarray) -> float:
    """With a peak of 1."""
    return float(-10 * np.log10(np.mean(np.abs(estimate - truth) ** 2)))


@dataclass
class Scores:
    """Of 90 % intervals. Each array has one value a pixel, the mean over its real and imaginary part."""

    psnr: float
    held: np.ndarray
    edge_cover: float
    tracking: float
    interval_score: float

    @property
    def cover(self) -> float:
        return float(self.held.mean())


def score(result: Result, truth: np.ndarray) -> Scores:
    mean, sd = (np.reshape(result[f"summary/{name}"], (*truth.shape, -1)) for name in ("mean", "sd"))
    lower, upper = result["summary/quantiles"][[1, 5]].reshape(2, *mean.shape)
    parts = np.stack([truth.real, truth.imag], -1)[..., : mean.shape[-1]]
    miss = np.maximum(lower - parts, 0) + np.maximum(parts - upper, 0)
    held = (miss == 0).mean(-1)
    slope = sum(np.abs(np.diff(truth, axis=axis, append=truth.take([-1], axis))) ** 2 for axis in (0, 1))
    error = np.linalg.norm(mean - parts, axis=-1)
    return Scores(
        psnr=psnr(error, np.zeros(1)),
        held=held,
        edge_cover=float(held[slope >= np.quantile(slope, 0.9)].mean()),
        tracking=float(np.corrcoef(np.linalg.norm(sd, axis=-1).ravel(), error.ravel())[0, 1]),
        interval_score=float(np.mean(upper - lower + 20 * miss)),
    )
