"""What the comparisons share."""

import os
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

CPUS = os.sched_getaffinity(0)
ROUNDS = 5
Rows = list[dict[str, object]]


def spread(samples: ArrayLike) -> str:
    """The median, with the range."""
    low, middle, high = (
        f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        for value in np.quantile(np.asarray(samples, float), [0, 0.5, 1])
    )
    return f"{middle} ({low}–{high})"


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def race(name: str, ours: Callable[[], float], peers: dict[str, Callable[[], float]]) -> Rows:
    """Each contender returns its seconds. They take turns, so that all meet the same load."""
    times = np.array([[contender() for contender in (ours, *peers.values())] for _ in range(ROUNDS)]).T
    return [
        {
            "work": name,
            "brwp, ms": spread(1000 * times[0]),
            "peer": peer,
            "peer ÷ brwp": spread(theirs / times[0]),
        }
        for peer, theirs in zip(peers, times[1:], strict=True)
    ]
