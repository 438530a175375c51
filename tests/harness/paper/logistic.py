"""Example 2: the error of the mean in sparse logistic regression, by iteration."""

from pathlib import Path

import numpy as np

from tests.harness.paper import PAPER_JOBS
from tests.harness.program import ladder, run


def simulate(path: Path, dimension: int, seed: int) -> tuple[np.ndarray, float]:
    """Writes the table. Returns the true coefficients and the curvature L."""
    rng, truth = np.random.default_rng(seed), (np.arange(dimension) < dimension // 4) * 1.0
    x = rng.choice([-1, 1], (10 * dimension, dimension))
    y = rng.random(len(x)) < 1 / (1 + np.exp(-x @ truth))
    header = ",".join([*(f"x{column}" for column in range(dimension)), "y"])
    np.savetxt(path, np.column_stack([x, y]), "%d", ",", header=header, comments="")
    return truth, float(np.linalg.norm(x, 2) ** 2 / 4)


def curves(
    out: Path, dimension: int, method: str, is_stable: bool, seeds: range, iterations: list[int]
) -> np.ndarray:
    """The method "exact" is the refined posterior mean."""
    job, table, errors = PAPER_JOBS / f"2-logistic-{dimension}.toml", out.resolve() / "2.csv", []
    for seed in seeds:
        truth, curvature = simulate(table, dimension, seed)
        settings = {"seed": seed, "model.data": table, "sampler.step": 0.5 / curvature if is_stable else 0.05}
        if method == "exact":
            results = [
                run(job, out / "2.h5", {**settings, "sampler.iterations": 0, "refine.sweeps": 200})
            ] * len(iterations)
        else:
            results = list(ladder(job, out / "2.h5", {**settings, "sampler.method": method}, iterations))
        errors.append([np.abs(result["summary/mean"] - truth).mean() for result in results])
    return np.array(errors)
