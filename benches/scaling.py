"""Prints the tables of docs/scaling.md: bytes and memory a rank, and the cost model's projection."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from benches.program import DATA, LOCAL_MPI, MAIN_JOB, command, markdown, overrides, run

EXCHANGES = ("allgather", "transpose")
MIB = 2**20
STEPS = 20
# Runs a command, and prints the largest resident size of any of its processes, in KiB.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def bytes_a_step(exchange: str, particles: int, dimension: int, ranks: int) -> float:
    """What one rank receives for the separable kernel, and for the trace of the first 256 particles."""
    kernel = particles * dimension * (1 - 1 / ranks) * (1 if exchange == "allgather" else 2 / ranks)
    return 8 * (kernel + 35 * max(0, min(256, particles) - particles / ranks))


def seconds_a_step(exchange: str, particles: int, dimension: int, ranks: int) -> float:
    """The model of `exchange = "auto"`, plus 10 ns a value for the gradient."""
    values, is_gathered = particles * dimension, exchange == "allgather"
    rounds = max(1, min(values / 2**18, dimension / 8) / (1 if is_gathered else ranks))
    messages = rounds * (ranks - 1) * (1 if is_gathered else 2)
    computed = values * (1 + 1 / ranks if is_gathered else 2 / ranks)
    return (
        2e-6 * messages
        + bytes_a_step(exchange, particles, dimension, ranks) / 2e9
        + 7e-9 * computed
        + 10e-9 * values / ranks
    )


def peak_memory(folder: Path, side: int, particles: int, ranks: int) -> float:
    """Of the largest rank, in MiB, over a run that flows, refines, checkpoints and writes."""
    truth = folder / "truth.png"
    Image.open(DATA / "camera.png").resize((side, side)).save(truth)
    settings = {
        "model.truth": truth,
        "sampler.particles": particles,
        "sampler.iterations": 1,
        "refine.sweeps": 4,
        "refine.warmup": 1,
    }
    arguments = command(
        "run", MAIN_JOB, "--out", folder / "large.h5", "--force", *overrides(settings), ranks=ranks
    )
    shown = subprocess.check_output(
        [sys.executable, "-S", "-c", MEASURE, *arguments],
        env=os.environ | LOCAL_MPI,
        stderr=subprocess.DEVNULL,
    )
    for path in folder.glob("large.h5*"):
        path.unlink()
    return int(shown.split()[-1]) / 1024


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
