"""Prints the tables of docs/accuracy.md."""

import math
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.harness.calibration import REPLICATES, coverage
from tests.harness.problems import IMAGES, TABLES, Problem
from tests.harness.program import Result, Settings, call, markdown, overrides

SAMPLERS: dict[str, Settings] = {
    "BRWP alone": {"sampler.particles": 200, "sampler.iterations": 1000},
    "MYULA": {"sampler.particles": 200, "sampler.iterations": 1000, "sampler.method": "myula"},
    "refined": {"sampler.particles": 200, "sampler.iterations": 0, "refine.sweeps": 300},
}
SEEDS = range(1, 6)


def timed(problem: Problem, settings: Settings) -> tuple[Result, float]:
    """On one thread. The seconds are the whole command's."""
    out, started = problem.job.with_suffix(".h5"), time.perf_counter()
    call("run", problem.job, "--out", out, "--force", "--threads", 1, *overrides(settings)).check_returncode()
    seconds = time.perf_counter() - started
    return Result(out), seconds


def is_accurate(problem: Problem, mean: np.ndarray, sd: np.ndarray) -> bool:
    means, ratios = problem.errors(mean, sd)
    if problem.potentials is None:
        return bool(means.max() < 0.05 and np.abs(ratios - 1).max() < 0.05)
    return bool(
        abs(np.median(ratios) - 1) < 0.03
        and np.quantile(np.abs(ratios - 1), 0.9) < 0.1
        and np.quantile(means, 0.9) < 0.1
    )


def time_to_accuracy(problem: Problem, settings: Settings) -> tuple[float, int]:
    """The median seconds of the fewest sweeps that are accurate on four seeds in five, and those sweeps."""
    for sweeps in (10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448, 640):
        runs = [timed(problem, {**settings, "seed": seed, "refine.sweeps": sweeps}) for seed in SEEDS]
        if sum(is_accurate(problem, result["summary/mean"], result["summary/sd"]) for result, _ in runs) >= 4:
            return statistics.median(seconds for _, seconds in runs), sweeps
    return math.inf, 0


def accuracy(name: str, problem: Problem, sampler: str) -> dict[str, object]:
    result, seconds = timed(problem, SAMPLERS[sampler])
    means, ratios = problem.errors(result["summary/mean"], result["summary/sd"])
    row: dict[str, object] = {"problem": name, "sampler": sampler, "seconds": f"{seconds:.2f}"}
    if problem.potentials is None:
        return row | {
            "worst mean, in sds": f"{means.max():.3f}",
            "sd ratios": f"{ratios.min():.2f} to {ratios.max():.2f}",
        }
    return row | {
        "median sd ratio": f"{np.median(ratios):.3f}",
        "pixels within 10 %": f"{np.mean(np.abs(ratios - 1) < 0.1):.1%}",
        "η(0.1), in sds": f"{problem.threshold_error(result):+.2f}",
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder, starts = Path(temporary), []
        for problems in (TABLES, IMAGES):
            rows = []
            for name, make in problems.items():
                problem = make(folder)
                rows += [accuracy(name, problem, sampler) for sampler in SAMPLERS]
                times = {
                    count: time_to_accuracy(problem, {"sampler.iterations": count}) for count in (0, 20, 100)
                }
                starts.append(
                    {"problem": name}
                    | {
                        f"{count} iterations": f"{seconds:.2f} s ({sweeps})"
                        for count, (seconds, sweeps) in times.items()
                    }
                )
            print(markdown(rows), flush=True)
        print(markdown(starts), flush=True)
        shares = {
            kind: {name: coverage(kind, folder, settings) for name, settings in SAMPLERS.items()}
            for kind in REPLICATES
        }
        print(
            markdown(
                [
                    {"model": kind} | {name: "{:.1%} ± {:.1%}".format(*share) for name, share in row.items()}
                    for kind, row in shares.items()
                ]
            )
        )


if __name__ == "__main__":
    main()
