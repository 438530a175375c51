"""`sweeps = "auto"` stops when ArviZ would agree, and stopping so leaves the intervals calibrated."""

from pathlib import Path

import arviz
import numpy as np
import pytest

from tests.harness import tables
from tests.harness.calibration import REPLICATES, coverage
from tests.harness.newcomer import run_init
from tests.harness.program import DATA
from tests.support import LINEAR, LOGISTIC, assert_agree, run

AUTO = {"sampler.particles": 4, "sampler.iterations": 0, "refine.sweeps": "auto"}


@pytest.mark.parametrize("kind", REPLICATES)
@pytest.mark.long
def test_intervals_cover_a_truth_from_the_prior_when_a_diagnostic_stops_the_run(kind):
    assert 0.88 <= coverage(kind, Path(), AUTO)[0] <= 0.92


@pytest.mark.parametrize(("kind", "name"), [("linear", "diabetes"), ("logistic", "breast_cancer")])
def test_inits_job_passes_arvizs_limits_and_does_not_go_far_past_them(kind, name):
    result = run_init(kind, DATA / f"{name}.csv", {}, Path())
    summary = arviz.summary(arviz.from_netcdf(result.path), round_to="none")
    assert result["diagnostics/converged"] and summary.r_hat.max() <= 1.01
    assert 400 <= summary[["ess_bulk", "ess_tail"]].min(axis=None) < 1500


def test_a_table_stops_at_one_sweep_on_any_ranks():
    alone, shared = run(LOGISTIC | AUTO), run(LOGISTIC | AUTO, ranks=3)
    assert alone["parameters/sweeps"] == shared["parameters/sweeps"]
    assert_agree(alone, shared)


def test_many_short_chains_are_judged_by_nested_r_hat_and_say_so():
    many, long = run(LINEAR | AUTO | {"sampler.particles": 256}), run(LINEAR | AUTO | {"refine.sweeps": 5000})
    assert "converged  yes: nested R-hat" in many.stdout and many["parameters/sweeps"] < 130
    assert many["diagnostics/nested_r_hat_max"] <= 1.01
    np.testing.assert_allclose(many["summary/sd"], long["summary/sd"], rtol=0.05)


def test_chains_that_disagree_on_a_coefficient_that_is_not_monitored_have_not_converged():
    """Two columns are copies, and each chain gives their large effect to one of them."""
    x, y = tables.sparse_rows(60, 1500, [0, 200], seed=2)
    x[:, 2] = x[:, 1]
    table = tables.save(Path("copies.csv"), x, y)
    result = run_init("linear", table, {"sampler.particles": 8, "refine.sweeps": 400}, Path())
    assert result["diagnostics/r_hat_max"] > max(1.1, result["diagnostics/r_hat"].max())
    assert np.ptp(result["posterior/x"][..., 1].mean(1)) > 50 and not result["diagnostics/converged"]
