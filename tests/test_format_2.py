"""Files of format 2 still open and resume."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.harness import program
from tests.harness.program import ROOT, Result
from tests.support import output


@pytest.fixture(autouse=True)
def released_files(in_own_folder):
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-2", ".", dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["scan", "photons"])
def test_a_finished_run_is_shown_rewritten_whole_and_extended(name):
    job, released = Path(f"{name}.toml"), Result(Path(f"{name}.h5"))
    assert released.attributes["format_version"] == 2
    assert f"{released['metrics/psnr']:.2f} dB" in output("summary", released.path)
    assert "stated cover" in Path(output("report", released.path).strip()).read_text(encoding="utf-8")
    rewritten = program.run(job, released.path, flags=["--resume", "--force"])
    for path, values in released.arrays.items():
        if values.dtype == float and path.startswith(
            ("posterior/x", "summary", "magnitude", "metrics", "parameters")
        ):
            # Magnitudes are now kept from going below 0.
            values = np.maximum(values, 0) if path == "magnitude/quantiles" else values
            np.testing.assert_allclose(rewritten[path], values, rtol=1e-7, atol=1e-9, err_msg=path)
    assert program.run(job, released.path, {"refine.sweeps": 20}, ["--resume"]).facts["steps"] == 6


def test_a_run_stopped_while_estimating_goes_on():
    resumed = program.run(Path("estimating.toml"), Path("estimating.h5"), flags=["--resume"])
    assert "after 1 rounds of estimation" in resumed.stderr and resumed["metrics/psnr"] > 18
