"""Prints the tables of docs/scaling.md: bytes and memory a rank, and the cost model's projection."""

import os
import tempfile
from pathlib import Path

from tests.harness.costs import bytes_a_step, peak_memory, seconds_a_step
from tests.harness.program import MAIN_JOB, markdown, run

EXCHANGES = ("allgather", "transpose")
MIB = 2**20
STEPS = 20


def traffic(folder: Path, ranks: int) -> dict[str, object]:
    row: dict[str, object] = {"ranks": ranks}
    for exchange in EXCHANGES:
        settings = {
            "sampler.particles": 512,
            "sampler.iterations": STEPS,
            "sampler.exchange": exchange,
            "refine.sweeps": 0,
        }
        facts = run(MAIN_JOB, folder / "out.h5", settings, ["--force", "--threads", 1], ranks=ranks).facts
        model = bytes_a_step(exchange, 512, 128**2, ranks)
        row[f"{exchange}, MiB"] = f"{facts['bytes_received'] / STEPS / MIB:.2f} ({model / MIB:.2f})"
        if ranks <= len(os.sched_getaffinity(0)):
            measured, predicted = facts["seconds"] / STEPS, seconds_a_step(exchange, 512, 128**2, ranks)
            row[f"{exchange}, ms"] = f"{1000 * measured:.0f} ({1000 * predicted:.0f})"
    return row


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder, memory = Path(temporary), []
        print(markdown([traffic(folder, ranks) for ranks in (1, 2, 4, 8, 16)]), flush=True)
        for side, particles, ranks in [(128, 2000, 1), (128, 2000, 8), (512, 1000, 1), (512, 1000, 8)]:
            shard, peak = 8 * particles * side**2 / ranks / MIB, peak_memory(folder, side, particles, ranks)
            memory.append(
                {
                    "job": f"{side}² × {particles:,}",
                    "ranks": ranks,
                    "shard": round(shard),
                    "peak": round(peak),
                    "4 × shard + 100": round(4 * shard + 100),
                }
            )
        print(markdown(memory))
    projection: list[dict[str, object]] = []
    for ranks in (1, 16, 64, 256, 1024):
        projection.append({"ranks": ranks})
        for exchange in EXCHANGES:
            projection[-1][f"{exchange}, MiB"] = f"{bytes_a_step(exchange, 4096, 512**2, ranks) / MIB:,.0f}"
            projection[-1][f"{exchange}, s"] = f"{seconds_a_step(exchange, 4096, 512**2, ranks):.3g}"
    print(markdown(projection))


if __name__ == "__main__":
    main()
