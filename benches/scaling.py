"""Prints the tables of docs/scaling.md: bytes and memory a rank, and a cost model fitted on this machine."""

import math
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from benches.speed.timing import seconds
from tests.harness.costs import bytes_a_step, peak_memory, work_a_step
from tests.harness.problems import brain
from tests.harness.program import JOBS, MAIN_JOB, Settings, markdown, run

EXCHANGES = ("allgather", "transpose")
MIB = 2**20
STEPS = 12
PIXELS = 128**2
PROJECTED_RANKS = (1, 16, 64, 256, 1024)
Table = list[dict[str, object]]


def facts(job: Path, settings: Settings, ranks: int, folder: Path) -> dict[str, float]:
    settings = {**settings, "checkpoint.at_end": False}
    return run(job, folder / "out.h5", settings, ["--force", "--threads", 1], ranks=ranks).facts


def flow(exchange: str, ranks: int, folder: Path) -> dict[str, float]:
    settings = {"sampler.particles": 512, "sampler.iterations": STEPS, "sampler.exchange": exchange}
    return facts(MAIN_JOB, settings | {"refine.sweeps": 0}, ranks, folder)


def traffic(ranks: int, folder: Path) -> dict[str, object]:
    row: dict[str, object] = {"ranks": ranks}
    for exchange in EXCHANGES:
        measured, model = (
            flow(exchange, ranks, folder)["bytes_received"] / STEPS,
            bytes_a_step(exchange, 512, PIXELS, ranks),
        )
        row[f"{exchange}, MiB"] = f"{measured / MIB:.2f} ({model / MIB:.2f})"
    return row


def memory(side: int, particles: int, ranks: int, folder: Path) -> dict[str, object]:
    shard, peak = 8 * particles * side**2 / ranks / MIB, peak_memory(folder, side, particles, ranks)
    return {"job": f"{side}² × {particles:,}", "ranks": ranks, "shard": round(shard), "peak": round(peak)}


def fitted_flow(folder: Path, checks: Table) -> Callable[[str, int, int, int], float]:
    """Gives the seconds of an iteration, from the arguments of `work_a_step`."""
    cases = [(exchange, ranks) for exchange in EXCHANGES for ranks in (1, 2)]
    times = np.array([min(flow(*case, folder)["seconds"] for _ in range(2)) / STEPS for case in cases])
    work = np.array([work_a_step(exchange, 512, PIXELS, ranks) for exchange, ranks in cases])
    prices = np.r_[1, nnls(work[:, 1:], times - work[:, 0])[0]]
    print(f"ns for a source or target: {1e9 * prices[1]:.1f}; for a gradient's value: {1e9 * prices[2]:.1f}")
    for (exchange, ranks), measured, model in zip(cases, times, work @ prices, strict=True):
        checks.append({"step": f"{exchange} iteration", "ranks": ranks, "s": f"{measured:.3f} ({model:.3f})"})
    return lambda *case: float(prices @ work_a_step(*case))


def fitted_share(name: str, pieces: int, timed: Callable[[int], float], checks: Table) -> float:
    """The seconds of one of the `pieces` that the ranks share out."""
    times = {ranks: min(timed(ranks) for _ in range(2)) for ranks in (1, 2)}
    price = float(np.mean([time * ranks / pieces for ranks, time in times.items()]))
    for ranks, time in times.items():
        checks.append({"step": name, "ranks": ranks, "s": f"{time:.3f} ({price * pieces / ranks:.3f})"})
    return price


def projection(folder: Path) -> tuple[Table, Table]:
    checks: Table = []
    iteration, adaptive = fitted_flow(folder, checks), JOBS / "mri-128-adaptive.toml"
    chains = {"prior.scale": 0.0015, "sampler.particles": 16, "refine.sweeps": 100, "refine.effort": 4}
    chain = fitted_share(
        "sweep of 16 chains",
        16,
        lambda ranks: facts(adaptive, chains, ranks, folder)["seconds"] / 100,
        checks,
    )
    print(f"ns for a pixel of a chain's sweep: {1e9 * chain / PIXELS:.0f}")
    np.save(folder / "stack.npy", np.stack([brain(128)] * 4))
    stack = {"model.truth": folder / "stack.npy", "model.slices": "all", "refine.sweeps": 500}
    whole = partial(run, adaptive, folder / "stack.h5", stack, ["--force", "--threads", 1])
    one_slice = fitted_share(
        "stack of 4 slices", 4, lambda ranks: seconds(partial(whole, ranks=ranks)), checks
    )
    return checks, [
        {
            "ranks": ranks,
            **{exchange: f"{iteration(exchange, 4096, 512**2, ranks):.3g}" for exchange in EXCHANGES},
            "sweep": f"{16 * chain * math.ceil(256 / ranks):.3g}",
            "stack": f"{one_slice * math.ceil(256 / ranks):.0f}",
        }
        for ranks in PROJECTED_RANKS
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        print(*map(markdown, projection(folder)), sep="\n", flush=True)
        print(markdown([traffic(ranks, folder) for ranks in (2, 4, 8, 16)]), flush=True)
        jobs = [(128, 2000, 1), (128, 2000, 8), (512, 1000, 1), (512, 1000, 8)]
        print(markdown([memory(*job, folder) for job in jobs]))


if __name__ == "__main__":
    main()
