"""The time to every sd within 5 % and every mean within 0.05 sd, against NumPyro's NUTS.

Each side takes its cheapest setting that gets there on four seeds in five. Our time is the whole command's.
"""

from functools import partial
from pathlib import Path

from benches.accuracy import SEEDS, is_accurate, time_to_accuracy, timed
from benches.peers.nuts import Regression
from benches.speed.timing import Rows, race, seconds
from tests.harness import problems

DRAWS = [1000, 1400, 2000, 2800, 4000, 5600, 8000]
# A shorter warm-up cannot learn 31 dimensions' metric, and NUTS is then many times slower.
WARMUPS = {"diabetes": (150, 400, 1000), "breast_cancer": (500, 1000)}


def compare(name: str, problem: problems.Problem) -> Rows:
    model, candidates = Regression(name), []
    for warmup in WARMUPS[name]:
        sample = model.sampler(warmup, DRAWS[-1])
        chains = [sample(seed) for seed in SEEDS]
        enough = [
            count
            for count in DRAWS
            if sum(is_accurate(problem, chain[:count].mean(0), chain[:count].std(0)) for chain in chains) >= 4
        ]
        if enough:
            sample = model.sampler(warmup, enough[0])
            sample(0)
            candidates.append((seconds(partial(sample, 1)), f"NUTS, {warmup} + {enough[0]:,} draws", sample))
    _, label, sample = min(candidates)

    settings = [{"sampler.iterations": 0, "sampler.particles": count} for count in (16, 32, 64, 100)]
    (_, sweeps), best = min(
        ((time_to_accuracy(problem, one), one) for one in settings), key=lambda pair: pair[0]
    )
    work = f"{name.replace('_', ' ')}, {best['sampler.particles']} chains × {sweeps} sweeps"
    return race(
        work,
        lambda: timed(problem, best | {"refine.sweeps": sweeps})[1],
        {label: lambda: seconds(partial(sample, 1))},
    )


def measure(folder: Path) -> Rows:
    return compare("diabetes", problems.diabetes(folder)) + compare(
        "breast_cancer", problems.breast_cancer(folder)
    )
