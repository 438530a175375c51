"""`brwp init`'s job until it has converged, against tools that give an estimate with no error bars.

brwp's time is that of `init` and `run`, reading included. The peers' data are in memory, but for BART's.
"""

import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LassoCV, LogisticRegressionCV

from benches.peers import bart
from benches.speed.timing import Rows, seconds
from tests.harness import tables
from tests.harness.newcomer import run_init


def compare(work: str, kind: str, data: Path, peer: str, theirs: Callable[[], object], folder: Path) -> Rows:
    before, started = seconds(theirs), time.perf_counter()
    result = run_init(kind, data, {}, folder)
    ours, peers = time.perf_counter() - started, (before + seconds(theirs)) / 2
    sweeps = f"{result['parameters/sweeps']:.0f}" + (
        "" if result["diagnostics/converged"] else ", not converged"
    )
    return [
        {
            "work": work,
            "sweeps": sweeps,
            "brwp, s": f"{ours:.1f}",
            "peer": peer,
            "brwp ÷ peer": f"{ours / peers:.2f}",
        }
    ]


def tall(folder: Path) -> Rows:
    rng = np.random.default_rng(3)
    x = rng.normal(size=(100_000, 50))
    y = rng.random(len(x)) < expit(x[:, :5] @ [1, -1, 0.5, 0.25, 0.1])
    peer = LogisticRegressionCV(l1_ratios=[1], solver="liblinear")
    warnings.simplefilter("ignore", FutureWarning)
    table = tables.save(folder / "tall.csv", x, y)
    return compare(
        "logistic, 100,000 × 50",
        "logistic",
        table,
        "LogisticRegressionCV, L1",
        lambda: peer.fit(x, y),
        folder,
    )


def wide(folder: Path) -> Rows:
    x, y = tables.sparse_rows(200, 10_000, [3, -2, 1.5, 1, 1], seed=3)
    table = tables.save(folder / "wide.csv", x, y)
    return compare("linear, 200 × 10,000", "linear", table, "LassoCV", lambda: LassoCV().fit(x, y), folder)


def brain(folder: Path) -> Rows:
    if "BRWP_DATA" not in os.environ:
        return []
    data = Path(os.environ["BRWP_DATA"]) / "mri" / "brain_8coil_kspace.npy"
    bart.write(folder / "kspace", np.load(data))
    bart.bart(folder, "ecalib", "-m1", "kspace", "maps")

    def pics() -> None:
        bart.bart(folder, "pics", "-i", bart.ITERATIONS, "-R", "W:3:0:0.005", "kspace", "maps", "image")

    return compare("brain, 8 coils, 230 × 180", "mri", data, "one `bart pics`, wavelets", pics, folder)


def measure(folder: Path) -> Rows:
    return brain(folder) + tall(folder) + wide(folder)
