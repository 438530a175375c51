"""Example 5: a network on the UCI regression sets, by four methods."""

import itertools
import math
from pathlib import Path

import numpy as np

from benches.paper import Rows, with_error
from tests.harness.paper.network import JOB, METHODS, Choice, folder_of, scores
from tests.harness.program import RunError, ladder

SETS = ["boston", "wine", "concrete", "energy", "kin8nm", "power", "protein"]
RUNGS = [500, 1000, 2000, 4000, 8000, 16000]
PARTICLES = 8
MOST_ITERATIONS = 24000
BOSTON_500_EPOCHS = 2275


def weight_count(name: str) -> int:
    return 50 * np.loadtxt(folder_of(name) / "data.txt", max_rows=1).size + 51 * 51


def validation(out: Path, name: str) -> tuple[Choice, float]:
    """Settings for the rows that no split tests on, and how many times more rows a split trains on."""
    data = np.loadtxt(folder_of(name) / "data.txt")
    tested = np.concatenate(
        [np.loadtxt(folder_of(name) / f"index_test_{split}.txt", int) for split in range(5)]
    )
    path, kept = out.resolve() / f"5-{name}.txt", np.delete(data, tested, axis=0)
    np.savetxt(path, kept)
    return {"model.data": path, "model.test_fraction": 0.25, "sampler.particles": 4}, 0.9 * len(data) / (
        0.75 * len(kept)
    )


def best_rung(out: Path, settings: Choice, rungs: list[int]) -> tuple[float, int]:
    """The least validation RMSE and its iterations. It stops once a doubling makes things worse."""
    best = (math.inf, rungs[0])
    try:
        for count, result in zip(rungs, ladder(JOB, out / "5.h5", settings, rungs), strict=True):
            if result["metrics/test_rmse"] > 1.01 * best[0]:
                break
            best = min(best, (float(result["metrics/test_rmse"]), count))
    except RunError as error:
        if "not finite" not in str(error):
            raise
    return best


def tune(out: Path, name: str, method: str) -> Choice:
    """The same search for every method: β first, then the step, λ and the iterations together."""
    (rows, growth), dimension = validation(out, name), weight_count(name)
    # Plain BRWP moves by half its step.
    factor = 2 if method == "brwp-plain" else 1
    base = {"sampler.method": method, "sampler.step": 0.1 * factor}
    base["sampler.beta"] = min(
        [1.0, 1e5, 1e7],
        key=lambda beta: round(
            math.log(min(best_rung(out, rows | base | {"sampler.beta": beta}, [1000])[0], 1e300)), 2
        ),
    )
    trials = [
        base | {"sampler.step": step * factor, "prior.lambda": share / dimension}
        for step, share in itertools.product([0.1, 0.2], [3, 1, 0.1])
    ]
    (_, iterations), choice = min(
        ((best_rung(out, rows | trial, RUNGS), trial) for trial in trials), key=lambda pair: pair[0]
    )
    return choice | {"sampler.iterations": min(round(iterations * growth, -2), MOST_ITERATIONS)}


def reported(out: Path, name: str, choice: Choice) -> dict[str, object]:
    """A step that was stable on the validation rows but diverges in a longer run is halved."""
    try:
        rmse, log_likelihood = scores(out, name, choice, range(5)).T
    except RunError as error:
        if "not finite" not in str(error):
            raise
        return reported(out, name, choice | {"sampler.step": choice["sampler.step"] / 2})
    row = {"set": name, "method": choice["sampler.method"], "particles": choice["sampler.particles"]}
    row |= {"RMSE": with_error(rmse, 4), "log-likelihood": with_error(log_likelihood, 2)}
    row |= {"h": choice["sampler.step"], "λd": f"{choice['prior.lambda'] * weight_count(name):.2g}"}
    row |= {"β": f"{choice['sampler.beta']:g}", "steps": int(choice["sampler.iterations"])}
    print(*row.values(), sep="  ", flush=True)
    return row


def experiment(out: Path) -> Rows:
    rows: Rows = []
    for name, method in itertools.product(SETS, METHODS):
        choice = tune(out, name, method)
        rows.append(reported(out, name, choice | {"sampler.particles": PARTICLES}))
        if name == "boston":
            iterations = min(choice["sampler.iterations"], BOSTON_500_EPOCHS)
            rows.append(
                reported(out, name, choice | {"sampler.particles": 200, "sampler.iterations": iterations})
            )
    return rows
