"""Example 1: the marginal KL divergence of a mixture, by iteration."""

from pathlib import Path

import numpy as np

from benches.paper import PAPER_JOBS, Rows, draw_curves, with_error
from benches.program import Result, ladder
from tests.reference.oracle import mixture_marginal

GRID = np.linspace(-35, 35, 1401)
ITERATIONS = [0, 25, 50, 100, 200, 300, 400, 500, 750, 1000, 1500, 2000]
METHODS = ["brwp", "myula", "prgo"]
# The paper's H is the variance of its density estimate's kernel.
KERNEL_VARIANCE = 0.1
# Each method also gets the step that does best on this seed, which no reported figure uses.
TUNING_SEED = 99
STEPS = [0.02, 0.1, 0.5, 2.0]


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


def experiment(out: Path) -> Rows:
    rows: Rows = []
    panels: dict[str, dict[str, np.ndarray]] = {}
    for dimension in (20, 50):
        for method in METHODS:
            found = curves(out, dimension, method, range(1, 6), ITERATIONS)
            panels.setdefault(f"d = {dimension}", {})[method] = found
            scores = [
                curves(out, dimension, method, range(TUNING_SEED, TUNING_SEED + 1), [500], step).item()
                for step in STEPS
            ]
            step = STEPS[int(np.argmin(scores))]
            tuned = curves(out, dimension, method, range(1, 6), [500], step)[:, 0]
            rows.append(
                {
                    "d": dimension,
                    "method": method,
                    "500 iterations": with_error(found[:, ITERATIONS.index(500)]),
                    "2,000": with_error(found[:, -1]),
                    "500, tuned step": f"{with_error(tuned)} (h = {step})",
                }
            )
    draw_curves(out / "paper-1.png", ITERATIONS, panels, "marginal KL")
    return rows
