"""Files that version 0.1.0 wrote still open and resume, and give the answers that it gave.

Beside each job in fixtures/format-1 are its result and checkpoint, and what `predict` and `hpd` printed.
A job named midway-* has the checkpoint of a stopped run instead, and the result of an unbroken one.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.harness import program
from tests.harness.program import ROOT, Result
from tests.support import PATIENCE, assert_agree, output

# Each finished run, and the key that extends it from 14 steps.
FINISHED = {"coils": "refine.sweeps", "logistic": "refine.sweeps", "network": "sampler.iterations"}


@pytest.fixture(autouse=True)
def released_files(in_own_folder):
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", ".", dirs_exist_ok=True)


def resume(name, settings=None, flags=(), **options):
    job = Path(f"{name}.toml")
    return program.run(job, Path(f"{name}.h5"), settings, ["--resume", *flags], timeout=PATIENCE, **options)


@pytest.mark.parametrize("name", FINISHED)
def test_summary_gives_the_stored_threshold(name):
    threshold = Result(Path(f"{name}.h5"))["hpd/threshold"][9]
    assert f"η(0.1) = {threshold:.2f}" in output("summary", f"{name}.h5")


@pytest.mark.parametrize(("name", "shown"), [("coils", "<img"), ("logistic", "site=b"), ("network", "bnn")])
def test_report_shows_the_run(name, shown):
    page = Path(output("report", f"{name}.h5").strip())
    assert shown in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", FINISHED)
def test_export_gives_the_stored_mean(name):
    output("export", f"{name}.h5")
    mean = Result(Path(f"{name}.h5"))["summary/mean"]
    expected = mean[..., 0] + 1j * mean[..., 1] if name == "coils" else mean
    np.testing.assert_array_equal(np.load(f"{name}.mean.npy"), expected)


@pytest.mark.parametrize("name", ["logistic", "network"])
def test_predict_gives_the_released_answers(name):
    found = list(csv.DictReader(output("predict", f"{name}.h5", "patients.csv").splitlines()))
    released = list(csv.DictReader(Path(f"{name}.predicted.csv").read_text().splitlines()))
    for column in ("mean", "sd", "lower", "upper"):
        expected = [float(row[column]) for row in released]
        assert [float(row[column]) for row in found] == pytest.approx(expected, abs=1e-6)
    assert [row.get("class") for row in found] == [row.get("class") for row in released]


@pytest.mark.parametrize("name", FINISHED)
def test_hpd_gives_the_released_answer(name):
    output("export", f"{name}.h5")
    found = json.loads(output("hpd", f"{name}.h5", f"{name}.mean.npy", "--json", "--folder", "."))
    released = json.loads(Path(f"{name}.hpd.json").read_text())
    assert {key: found[key] for key in released} == pytest.approx(released, rel=1e-8)


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_checkpoint_gives_the_released_result(name):
    released = Result(Path(f"{name}.h5"))
    rewritten = resume(name, flags=["--force"])
    assert rewritten.facts["steps"] == 0
    assert_agree(released, rewritten)


@pytest.mark.parametrize(("name", "length"), FINISHED.items())
def test_a_finished_run_extends(name, length):
    released = Result(Path(f"{name}.h5"))
    extended = resume(name, {length: 20})
    assert extended.facts["steps"] == 6
    assert not np.allclose(extended["summary/mean"], released["summary/mean"])


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.parametrize("name", ["midway-tv", "midway-prgo"])
def test_a_flow_stopped_after_9_of_20_iterations_ends_as_the_unbroken_one(name, ranks):
    resumed = resume(name, ranks=ranks)
    assert resumed.facts["steps"] == 11
    assert_agree(Result(Path(f"{name}.unbroken.h5")), resumed, tolerance=1e-7)


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_run_stopped_after_110_of_200_sweeps_ends_near_the_unbroken_one(ranks):
    unbroken = Result(Path("midway-sweeps.unbroken.h5"))
    resumed = resume("midway-sweeps", ranks=ranks)
    assert resumed.facts["steps"] == 90
    for name in ("lambda", "noise_sd", "warmup"):
        assert resumed[f"parameters/{name}"] == unbroken[f"parameters/{name}"], name
    # These were drawn before the stop, so they come from the checkpoint.
    np.testing.assert_allclose(resumed["posterior/x"][:, :2], unbroken["posterior/x"][:, :2], rtol=1e-12)
    # A Markov chain amplifies the rounding in which processors differ.
    errors = (resumed["summary/mean"] - unbroken["summary/mean"]) / unbroken["summary/mcse"]
    assert np.abs(errors).max() < 5
    np.testing.assert_allclose(resumed["summary/sd"], unbroken["summary/sd"], rtol=0.15)
