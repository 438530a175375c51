"""What a rank should cost in bytes and time, and what it does cost in memory."""

import os
import subprocess
import sys
from pathlib import Path

from PIL import Image

from tests.harness.program import DATA, LOCAL_MPI, MAIN_JOB, command, overrides

# Runs a command, and prints the largest resident size of any of its processes, in KiB.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def bytes_a_step(exchange: str, particles: int, dimension: int, ranks: int) -> float:
    """What one rank receives for the separable kernel, and for the trace of the first 256 particles."""
    kernel = particles * dimension * (1 - 1 / ranks) * (1 if exchange == "allgather" else 2 / ranks)
    return 8 * (kernel + 35 * max(0, min(256, particles) - particles / ranks))


def work_a_step(exchange: str, particles: int, dimension: int, ranks: int) -> tuple[float, float, float]:
    """Of one rank: the network's seconds, the kernel's sources and targets, and the gradient's values."""
    values, is_gathered = particles * dimension, exchange == "allgather"
    rounds = max(1, min(values / 2**18, dimension / 8) / (1 if is_gathered else ranks))
    messages = rounds * (ranks - 1) * (1 if is_gathered else 2)
    network = 2e-6 * messages + bytes_a_step(exchange, particles, dimension, ranks) / 2e9
    return network, values * (1 + 1 / ranks if is_gathered else 2 / ranks), values / ranks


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
