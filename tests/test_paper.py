"""Small versions of the paper's five experiments."""

import numpy as np
import pytest

from tests.harness.paper import PAPER_JOBS, imaging, logistic, mixture, network
from tests.harness.program import JOBS, run
from tests.support import output


@pytest.mark.parametrize("path", sorted(JOBS.rglob("*.toml")), ids=lambda path: path.stem)
def test_shipped_jobs_are_valid_and_refine_where_they_can(path):
    is_exempt = path.parent == PAPER_JOBS or 'kind = "bnn"' in path.read_text()
    assert ("sweeps of" in output("check", path)) != is_exempt


def test_1_brwp_gets_nearer_the_marginals_than_its_rivals(tmp_path):
    brwp, myula, prgo = (
        mixture.curves(tmp_path, 20, method, range(2), [0, 1000]).mean(0) for method in mixture.METHODS
    )
    assert brwp[1] < 0.6 * brwp[0] and brwp[1] < min(myula[1], prgo[1]) and max(myula[1], prgo[1]) < 0.3


def test_2_brwp_wins_at_the_papers_step_and_draws_at_a_stable_one(tmp_path):
    def error(method, is_stable):
        return logistic.curves(tmp_path, 20, method, is_stable, range(3), [100]).mean()

    assert error("brwp", False) < 0.9 * error("myula", False)
    assert [error("brwp", True), error("myula", True)] == pytest.approx([error("exact", True)] * 2, abs=0.015)


def psnrs(job, tmp_path, settings):
    brwp, myula = (
        run(PAPER_JOBS / job, tmp_path / "out.h5", settings | {"sampler.method": method})
        for method in imaging.METHODS
    )
    return brwp, brwp["metrics/psnr"] - myula["metrics/psnr"]


def test_3_restoration_beats_the_data_and_myula(tmp_path):
    brwp, lead = psnrs(
        "3-restore-camera.toml", tmp_path, {"model.truth": imaging.shrunk(tmp_path, "camera.png", 48)}
    )
    assert brwp["metrics/psnr"] > brwp["metrics/psnr_back_projection"] + 5 and lead > 1


def test_4_sensing_beats_myula_and_gives_falling_thresholds(tmp_path):
    brwp, lead = psnrs(
        "4-sensing.toml", tmp_path, {"model.truth": imaging.shrunk(tmp_path, "brain_coronal_128.png", 48)}
    )
    assert brwp["metrics/psnr"] > 15 and lead > 0.5
    np.testing.assert_allclose(
        brwp["hpd/threshold"], np.quantile(brwp["sample_stats/potential"], 1 - brwp["hpd/alpha"])
    )


@pytest.mark.parametrize("method", network.METHODS)
def test_5_each_method_fits_boston_better_than_least_squares(method, tmp_path, outside):
    data, rows = (
        np.loadtxt(outside / "uci/boston/data.txt"),
        np.loadtxt(outside / "uci/boston/index_test_0.txt", int),
    )
    x, y = np.column_stack([data[:, :-1], np.ones(len(data))]), data[:, -1]
    linear = np.sqrt(
        np.mean((x[rows] @ np.linalg.lstsq(np.delete(x, rows, 0), np.delete(y, rows))[0] - y[rows]) ** 2)
    )
    choice = {
        "sampler.method": method,
        "sampler.particles": 6,
        "sampler.iterations": 1500,
        "sampler.beta": 1e7,
    }
    rmse, log_likelihood = network.scores(tmp_path, "boston", choice, range(1))[0]
    assert rmse < 0.8 * linear and log_likelihood > -2.8
