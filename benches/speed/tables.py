"""The time to every sd within 5 % and every mean within 0.05 sd, from Python, against NumPyro and nutpie.

Each side takes its cheapest setting that gets there on four seeds in five. No compile time is counted.
"""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import brwp
from benches.accuracy import SEEDS, is_accurate
from benches.peers import pymc_nutpie
from benches.peers.nuts import Regression
from benches.speed.timing import Rows, race, seconds
from tests.harness import problems
from tests.harness.program import DATA

DRAWS = [1000, 1400, 2000, 2800, 4000, 5600, 8000, 11200]
# A shorter warm-up cannot learn 31 dimensions' metric, and NUTS is then many times slower.
WARMUPS = {"diabetes": (150, 400), "breast_cancer": (500, 1000)}
Sampler = Callable[[int, int], Callable[[int], np.ndarray]]


def cheapest(name: str, problem: problems.Problem, sampler: Sampler) -> tuple[str, Callable[[], float]]:
    candidates = []
    for warmup in WARMUPS[name]:
        chains = list(map(sampler(warmup, DRAWS[-1]), SEEDS))
        for count in DRAWS:
            if (
                sum(is_accurate(problem, chain[:count].mean(0), chain[:count].std(0)) for chain in chains)
                >= 4
            ):
                timer = partial(seconds, partial(sampler(warmup, count), 1))
                candidates.append((min(timer(), timer()), f"{warmup} + {count:,} draws", timer))
                break
    return min(candidates)[1:]


def compare(name: str, problem: problems.Problem) -> Rows:
    model, frame = Regression(name), pd.read_csv(DATA / f"{name}.csv")
    fit = partial(brwp.linear, noise_sd=54) if model.is_linear else brwp.logistic

    def ours(draws: int, seed: int) -> brwp.Posterior:
        refine = {"sweeps": 80 + draws // 4, "warmup": 80}
        return fit(
            frame, prior={"lambda": model.strength}, refine=refine, seed=seed, threads=1, progress=False
        )

    def is_enough(draws: int) -> bool:
        return sum(is_accurate(problem, one.mean, one.sd) for one in map(partial(ours, draws), SEEDS)) >= 4

    warnings.simplefilter("ignore", brwp.BrwpWarning)
    draws, peers = next(filter(is_enough, [*DRAWS, 16000, 22400])), {}
    for peer, sampler in (("NumPyro", model.sampler), ("nutpie", pymc_nutpie.sampler_of(model))):
        setting, timer = cheapest(name, problem, sampler)
        peers[f"{peer}, {setting}"] = timer
    return race(
        f"{name.replace('_', ' ')}, {draws:,} draws", partial(seconds, partial(ours, draws, 1)), peers
    )


def measure(folder: Path) -> Rows:
    return compare("diabetes", problems.diabetes(folder)) + compare(
        "breast_cancer", problems.breast_cancer(folder)
    )
