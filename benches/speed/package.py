"""What the Python package costs beside the command line, and beside the sampling itself."""

import time
from pathlib import Path

import numpy as np
import pandas as pd

import brwp
from benches.speed.timing import ROUNDS, Rows, seconds, spread
from tests.harness.newcomer import init
from tests.harness.problems import brain, scan
from tests.harness.program import DATA, Result, call


def overhead(frame: pd.DataFrame, folder: Path) -> float:
    started = time.perf_counter()
    posterior = brwp.linear(frame, "y")
    whole = time.perf_counter() - started
    posterior.save(folder / "table.h5")
    return 1000 * (whole - Result(folder / "table.h5").facts["seconds"])


def measure(folder: Path) -> Rows:
    kspace = scan(brain(128), 0.02, np.random.default_rng(0), fraction=0.25)
    np.save(folder / "kspace.npy", kspace)
    job, frame = init("mri", folder / "kspace.npy", {}, folder), pd.read_csv(DATA / "diabetes.csv")
    ratios = [
        seconds(lambda: brwp.mri(kspace, progress=False))
        / seconds(lambda: call("run", job, "--out", folder / "out.h5", "--force").check_returncode())
        for _ in range(ROUNDS)
    ]
    return [
        {"measure": "MRI at 128²: Python ÷ command line", "figure": spread(ratios)},
        {
            "measure": "diabetes: ms beside sampling",
            "figure": spread([overhead(frame, folder) for _ in range(25)]),
        },
    ]
