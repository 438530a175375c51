"""Example 1: the marginal KL divergence of a mixture, by iteration."""

from pathlib import Path

import numpy as np

from tests.harness.paper import PAPER_JOBS
from tests.harness.program import Result, ladder
from tests.reference.oracle import mixture_marginal

GRID = np.linspace(-35, 35, 1401)
METHODS = ["brwp", "myula", "prgo"]
# The paper's H is the variance of its density estimate's kernel.
KERNEL_VARIANCE = 0.1


def marginal_kl(result: Result) -> float:
    """The mean over all coordinates."""
    divergences = []
    for axis, values in enumerate(result.draws.T):
        estimate = np.exp(-((GRID[:, None] - values) ** 2) / (2 * KERNEL_VARIANCE)).sum(1) + 1e-300
        estimate /= estimate.sum()
        exact = mixture_marginal(GRID, axis, result["data/centers"], 4.0, 0.1)
        divergences.append(estimate @ np.log(estimate * exact.sum() / exact))
    return float(np.mean(divergences))


def curves(
    out: Path, dimension: int, method: str, seeds: range, iterations: list[int], step: float = 0.02
) -> np.ndarray:
    job, settings = (
        PAPER_JOBS / f"1-mixture-{dimension}.toml",
        {"sampler.method": method, "sampler.step": step},
    )
    return np.array(
        [
            [
                marginal_kl(result)
                for result in ladder(job, out / "1.h5", {**settings, "seed": seed}, iterations)
            ]
            for seed in seeds
        ]
    )
