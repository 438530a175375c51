"""Example 5: a network's scores on the UCI regression sets."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from tests.harness.paper import PAPER_JOBS
from tests.harness.program import run

JOB = PAPER_JOBS / "5-network.toml"
METHODS = ["brwp", "brwp-plain", "myula", "svgd"]
Choice = dict[str, Any]


def folder_of(name: str) -> Path:
    return Path(os.environ["BRWP_DATA"]).resolve() / "uci" / name


def scores(out: Path, name: str, choice: Choice, splits: range) -> np.ndarray:
    """Test RMSE and log-likelihood, a row for each split."""
    found = []
    for split in splits:
        rows = {
            "model.data": folder_of(name) / "data.txt",
            "model.test_rows": folder_of(name) / f"index_test_{split}.txt",
        }
        result = run(JOB, out / "5.h5", {"seed": split, "checkpoint.at_end": False} | rows | choice)
        found.append([result["metrics/test_rmse"], result["metrics/test_log_likelihood"]])
    return np.array(found)
