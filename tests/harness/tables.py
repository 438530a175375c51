"""Made-up tables, and the scores of `brwp init`'s job on them."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import expit

from tests.harness.newcomer import init, run_init
from tests.harness.problems import table_job
from tests.harness.program import Result, RunError, Settings, call, run

SMALL_SHAPES = [(10, 3), (12, 8), (20, 15), (20, 19)]
HORSESHOE_WIDTHS = {"model.noise_prior": 2.0, "prior.hyperprior": 0.1, "prior.slab": 2.0}
Rows = tuple[np.ndarray, np.ndarray]


def save(path: Path, x: np.ndarray, y: np.ndarray) -> Path:
    header = ",".join([*(f"x{column + 1}" for column in range(x.shape[1])), "y"])
    np.savetxt(path, np.column_stack([x, y]), fmt="%.6g", delimiter=",", header=header, comments="")
    return path


def predictions(result: Result, table: Path) -> np.ndarray:
    """With the fields mean, sd, lower and upper."""
    done = call("predict", result.path, table)
    if done.returncode != 0:
        raise RunError(done.stderr)
    return np.genfromtxt(io.StringIO(done.stdout), delimiter=",", names=True)


def predictive_scores(result: Result, table: Path) -> tuple[float, float]:
    """The RMSE for a table whose last column is the target, and the cover of the 95 % intervals."""
    y = np.loadtxt(table, delimiter=",", skiprows=1)[:, -1]
    found = predictions(result, table)
    held = (found["lower"] <= y) & (y <= found["upper"])
    return float(np.sqrt(np.mean((found["mean"] - y) ** 2))), float(held.mean())


def sparse_rows(rows: int, columns: int, effects: list[float], seed: int) -> Rows:
    """The noise sd is 1."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, columns))
    return x, x[:, : len(effects)] @ effects + rng.normal(size=rows)


def horseshoe_rows() -> Rows:
    return sparse_rows(20, 32, [2, -1], seed=9)


def gene_rows() -> Rows:
    """A batch effect that all 2,000 genes share, and 150 genes that tell the classes apart."""
    rng, classes = np.random.default_rng(0), np.arange(230) % 2
    x = rng.normal(size=(230, 2000)) + 0.7 * rng.normal(size=(230, 1)) * rng.normal(size=2000)
    x[:, :150] += 2.0 * (classes[:, None] - 0.5)
    return x, classes


def small_cover(rows: int, columns: int, replicates: int, folder: Path) -> float:
    """Of the 95 % intervals, when half of the coefficients are standard normal and the rest are 0."""
    rng, held = np.random.default_rng([rows, columns]), []
    for _ in range(replicates):
        truth = rng.normal(size=columns) * (np.arange(columns) % 2 == 0)
        x = rng.normal(size=(rows, columns))
        table = save(folder / "small.csv", x, x @ truth + rng.normal(size=rows))
        lower, upper = run_init("linear", table, {}, folder)["summary/quantiles"][[0, 6], :columns]
        held.append((lower <= truth) & (truth <= upper))
    return float(np.mean(held))


def prior_ranks(family: str, prior: str, shape: tuple[int, int], folder: Path) -> Iterator[dict[str, float]]:
    """Without end: the share of the draws below each value of a truth that was drawn from the whole prior."""
    rng, (rows, columns) = np.random.default_rng(7), shape
    has_noise = family in ("gaussian", "student")
    model = {"model.noise": family, "model.noise_prior": 0.7} if has_noise else {"model.kind": family}
    settings: Settings = {
        **model,
        "prior.kind": prior,
        "prior.hyperprior": 0.3,
        **({"prior.slab": 0.8} if prior == "horseshoe" else {}),
        "sampler.particles": 2,
        "sampler.iterations": 0,
        "refine.sweeps": 250,
        "refine.warmup": 50,
        "checkpoint.at_end": False,
    }
    while True:
        truth = {"noise_sd": 0.7 * abs(rng.standard_t(3))} if has_noise else {}
        if prior == "horseshoe":
            truth |= {"scale": 0.3 * abs(rng.standard_cauchy()), "slab": 0.8 / np.sqrt(rng.gamma(2, 0.5))}
            precisions = (truth["scale"] * rng.standard_cauchy(columns)) ** -2 + truth["slab"] ** -2
            coefficients = rng.normal(size=columns) / np.sqrt(precisions)
        else:
            truth["lambda"] = 1 / (0.3 * abs(rng.standard_t(3 if has_noise else 10)))
            coefficients = rng.laplace(0, 1 / truth["lambda"], columns)
        x = 0.7 * rng.normal(size=shape) + 0.4 * rng.normal(size=(rows, 1))
        if has_noise:
            errors = rng.normal(size=rows) if family == "gaussian" else rng.standard_t(4, rows)
            y = x @ coefficients + truth["noise_sd"] * errors
        elif family == "logistic":
            y = rng.random(rows) < expit(x @ coefficients)
        else:
            y = rng.poisson(np.exp(np.minimum(x @ coefficients, 20))).astype(float)
        # Choosing by the data alone leaves the ranks uniform.
        if np.ptp(y.astype(float)) == 0 or y.max() > 1e6:
            continue
        result = run(
            table_job(folder, x, y, {**settings, "seed": int(rng.integers(1 << 30))}), folder / "out.h5"
        )
        ranks = {name: np.mean(result[f"posterior/{name}"] < value) for name, value in truth.items()}
        first, size = result.draws[:, 0], np.abs(result.draws).sum(1)
        yield ranks | {
            "first": np.mean(first < coefficients[0]),
            "size": np.mean(size < np.abs(coefficients).sum()),
        }


def network_scores(data: Path, split: int, folder: Path) -> tuple[float, float]:
    """Of a UCI set in the folder `data`, whose test rows the run never sees."""
    table = np.loadtxt(data / "data.txt")
    is_test = np.isin(np.arange(len(table)), np.loadtxt(data / f"index_test_{split}.txt"))
    training, test = (
        save(folder / name, rows[:, :-1], rows[:, -1])
        for name, rows in (("training.csv", table[~is_test]), ("test.csv", table[is_test]))
    )
    return predictive_scores(run(init("bnn", training, {}, folder), folder / "out.h5"), test)
