"""Refined error bars against independent references."""

import functools
import json
from pathlib import Path

import arviz
import numpy as np
import pytest
from scipy.stats import truncexpon, truncnorm

from tests.harness import problems, program
from tests.harness.calibration import coverage
from tests.harness.problems import IMAGES, TABLES, brain, scan, table_job
from tests.reference import oracle
from tests.reference.imaging import Wavelets, centred_fourier
from tests.support import LINEAR, LOGISTIC, MIXTURE, MRI, output, run

REFINED = {"sampler.particles": 100, "refine.sweeps": 300}


@pytest.mark.parametrize(
    "make", [*TABLES.values(), functools.partial(problems.lasso, rows=8, columns=30)], ids=[*TABLES, "d > n"]
)
def test_tables_get_every_mean_and_sd_right(make, tmp_path):
    problem = make(tmp_path)
    result = program.run(problem.job, tmp_path / "out.h5", REFINED)
    means, ratios = problem.errors(result["summary/mean"], result["summary/sd"])
    assert means.max() < 0.05 and np.abs(ratios - 1).max() < 0.05 and not result.warnings


def test_diabetes_intervals_match_the_reference():
    known = json.loads((problems.REFERENCE / "vectors.json").read_text())["diabetes_posterior"]
    found = run(LINEAR | REFINED)["summary/quantiles"][[0, 3, 6], :10]
    assert np.abs((found - [known["q025"], known["median"], known["q975"]]) / known["sd"]).max() < 0.12


@pytest.mark.parametrize("name", IMAGES)
@pytest.mark.long
def test_images_get_their_sds_and_threshold_right(name, tmp_path):
    problem = IMAGES[name](tmp_path)
    result = program.run(problem.job, tmp_path / "out.h5", REFINED)
    means, ratios = problem.errors(result["summary/mean"], result["summary/sd"])
    assert (
        abs(np.median(ratios) - 1) < 0.03
        and np.mean(np.abs(ratios - 1) < 0.1) > 0.9
        and np.median(means) < 0.05
    )
    assert abs(problem.threshold_error(result)) < 0.5 and not result.warnings
    flow = program.run(problem.job, tmp_path / "flow.h5")
    assert result["diagnostics/sd_ratio"] == pytest.approx(
        np.median(flow["summary/sd"] / result["summary/sd"])
    )


def dense_reference(forward, observed, noise_sd, lam, shape):
    """Of the pixel-L1 posterior, by the oracle's Gibbs sampler on the operator written out as a matrix."""
    size = int(np.prod(shape))
    matrix = np.array([forward(unit.reshape(shape)).ravel() for unit in np.eye(size)]).T / noise_sd
    hessian, pull = (matrix.conj().T @ matrix).real, (matrix.conj().T @ observed.ravel()).real / noise_sd
    draws = oracle.lasso_draws(hessian, pull, np.full(size, lam), 30_000, np.random.default_rng(0))
    return problems.Problem(Path(), draws.mean(0), draws.std(0))


def test_several_coils_with_uneven_maps_are_sampled_exactly_at_another_temperature():
    rng = np.random.default_rng(0)
    maps = rng.normal(size=(2, 5, 4)) + 1j * rng.normal(size=(2, 5, 4))
    kspace = scan(maps * rng.laplace(size=(5, 4)), 0.5, rng, 0.4)
    np.save("maps.npy", maps), np.save("kspace.npy", kspace)
    exact = dense_reference(
        lambda u: centred_fourier(maps * (u @ [1, 1j])) * (kspace != 0), kspace, 0.25, 4.0, (5, 4, 2)
    )
    settings = {
        "model.kind": "mri",
        "model.kspace": "kspace.npy",
        "model.sensitivities": "maps.npy",
        "model.noise_sd": 0.5,
    }
    result = run(settings | REFINED | {"prior.lambda": 1, "prior.basis": "pixel", "sampler.beta": 4})
    means, ratios = exact.errors(result["summary/mean"], result["summary/sd"])
    assert means.max() < 0.06 and np.abs(ratios - 1).max() < 0.05


@pytest.mark.parametrize("solver", ["auto", "cg"])
@pytest.mark.long
def test_total_variation_is_exact_when_pixels_are_missing(solver):
    rng, differences = np.random.default_rng(0), oracle.differences(7, 9)
    observed, mask = rng.random((7, 9)), rng.random((7, 9)) < 0.3
    np.save("observed.npy", observed), np.save("mask.npy", mask)
    u, dense, draws = observed.ravel(), differences.toarray(), []
    for _ in range(30_000):
        ties = rng.wald(3 / np.maximum(np.abs(dense @ u), 1e-9), 9)
        factor = np.linalg.cholesky(np.diag(mask.ravel() / 0.01) + dense.T * ties @ dense)
        u = np.linalg.solve(
            factor.T, np.linalg.solve(factor, (mask * observed).ravel() / 0.01) + rng.normal(size=63)
        )
        draws.append(u)
    settings = {
        "model.kind": "image",
        "model.observed": "observed.npy",
        "model.mask": "mask.npy",
        "model.noise_sd": 0.1,
    }
    result = run(settings | REFINED | {"prior.kind": "tv", "prior.lambda": 3, "refine.solver": solver})
    means, ratios = problems.Problem(Path(), np.mean(draws, 0), np.std(draws, 0)).errors(
        result["summary/mean"], result["summary/sd"]
    )
    assert "conjugate gradients" in result.stdout if solver == "cg" else result["parameters/effort"] > 2
    assert means.max() < 0.06
    assert np.abs(ratios - 1).max() < 0.05


def test_bounded_pixels_follow_their_truncated_laws():
    mask, observed = np.indices((12, 12)).sum(0) % 2 == 0, np.full((12, 12), 0.02)
    np.save("observed.npy", observed), np.save("mask.npy", mask)
    settings = {
        "model.kind": "image",
        "model.observed": "observed.npy",
        "model.mask": "mask.npy",
        "model.noise_sd": 0.05,
    }
    result = run(settings | REFINED | {"prior.lambda": 3, "prior.lower": 0, "prior.upper": 1})
    centre = 0.02 - 3 * 0.05**2
    for pixels, law in [
        (mask, truncnorm(-centre / 0.05, np.inf, centre, 0.05)),
        (~mask, truncexpon(3, scale=1 / 3)),
    ]:
        found = [result[f"summary/{name}"][pixels].mean() for name in ("mean", "sd")]
        assert found == pytest.approx([law.mean(), law.std()], rel=0.01) and result["parameters/effort"] > 2


def test_a_mixture_is_refined_to_its_exact_marginals_with_a_caution():
    result = run(MIXTURE | {"model.dimension": 2, "model.sd": 6.0, "refine.sweeps": 400})
    grid = np.linspace(-60, 60, 4001)
    for axis in range(2):
        weights = oracle.mixture_marginal(grid, axis, result["data/centers"], 6.0, 0.1) * 0.03
        sd = np.sqrt(weights @ (grid - weights @ grid) ** 2)
        assert (
            abs(result["summary/mean"][axis] - weights @ grid) < 0.05 * sd
            and abs(result["summary/sd"][axis] / sd - 1) < 0.03
        )
    assert "weights may not have mixed" in result.stdout


@pytest.mark.parametrize("kind", ["linear", "logistic", "mri"])
@pytest.mark.long
def test_90_percent_intervals_cover_a_truth_drawn_from_the_prior(kind, tmp_path):
    share, error = coverage(
        kind, tmp_path, {"sampler.particles": 24, "sampler.iterations": 0, "refine.sweeps": 150}
    )
    assert 0.88 <= share <= 0.92 and error < 0.008


@pytest.mark.parametrize(("settings", "sweeps"), [(LINEAR, 60), (LOGISTIC, 131), (LOGISTIC, 14)])
def test_diagnostics_equal_those_of_arviz(settings, sweeps):
    result = run(settings | {"sampler.particles": 6, "refine.sweeps": sweeps})
    data = arviz.from_netcdf("out.h5")
    expected = {
        "r_hat": arviz.rhat(data),
        "ess_bulk": arviz.ess(data),
        "ess_tail": arviz.ess(data, method="tail"),
        "mcse": arviz.mcse(data),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result[f"diagnostics/{name}"], values.x, rtol=1e-8, err_msg=name)
    np.testing.assert_allclose(result["summary/sd"], result.draws.std(0, ddof=1), rtol=1e-9)


def test_streaming_summaries_do_not_depend_on_the_draws_stored():
    settings = MRI | {"sampler.particles": 40, "sampler.iterations": 0, "refine.sweeps": 400}
    few, every = run(settings | {"refine.draws": 2}), run(settings | {"refine.draws": 300})
    assert (len(few.draws), len(every.draws)) == (80, 12_000)
    np.testing.assert_array_equal(few["summary/sd"], every["summary/sd"])
    assert np.abs((few["summary/quantiles"] - every["summary/quantiles"]) / every["summary/sd"]).max() < 0.08


def test_an_automatic_lambda_is_recovered_for_an_image():
    rng = np.random.default_rng(4)
    np.save(
        "kspace.npy",
        scan(Wavelets((64, 64), "db4", 3).synthesise(rng.laplace(0, 1 / 20, 4096))[0], 0.02, rng),
    )
    settings = {
        "model.kind": "mri",
        "model.kspace": "kspace.npy",
        "model.complex": False,
        "model.noise_sd": 0.02,
    }
    result = run(settings | {"prior.lambda": "auto", "sampler.iterations": 0})
    assert result["parameters/lambda"] == pytest.approx(20, rel=0.1) and "prior.lambda = " in result.stderr


def test_an_automatic_lambda_is_recovered_under_total_variation():
    rng = np.random.default_rng(4)
    truth = oracle.tv_denoise_draws(np.zeros(1600), 30.0, oracle.differences(40, 40), 5.0, 1, rng).reshape(
        40, 40
    )
    np.save("observed.npy", truth + 0.05 * rng.normal(size=truth.shape))
    settings = {
        "model.kind": "image",
        "model.observed": "observed.npy",
        "model.noise_sd": 0.05,
        "prior.kind": "tv",
    }
    assert run(settings | {"sampler.iterations": 0})["parameters/lambda"] == pytest.approx(5, rel=0.1)


def test_automatic_values_for_a_table_are_within_their_sampling_error(tmp_path):
    rng, errors = np.random.default_rng(6), []
    for _ in range(12):
        x = rng.normal(size=(300, 40))
        table_job(
            tmp_path, x, x @ rng.laplace(0, 1 / 2, 40) + 1.5 * rng.normal(size=300), {"sampler.iterations": 0}
        )
        result = program.run(tmp_path / "job.toml", tmp_path / "out.h5")
        errors.append(
            [
                np.log(result["parameters/lambda"] / 2) * 40**0.5,
                np.log(result["parameters/noise_sd"] / 1.5) * 520**0.5,
            ]
        )
    assert np.all(np.abs(np.mean(errors, 0)) < 3 / 12**0.5) and np.all(np.std(errors, 0) < 1.6)


def test_the_hpd_command_tells_draws_from_strangers():
    result = run(MRI | {"prior.lambda": "auto", "refine.sweeps": 100})
    potentials = result["sample_stats/potential"].ravel()
    for index, verdict in [(potentials.argmin(), True), (potentials.argmax(), False)]:
        np.save("point.npy", result.draws[index].reshape(23, 28))
        answer = json.loads(output("hpd", "out.h5", "point.npy", "--alpha", 0.05, "--json"))
        assert answer["inside"] is verdict and answer["potential"] == pytest.approx(
            potentials[index], rel=1e-10
        )
        assert answer["threshold"] == pytest.approx(np.quantile(potentials, 0.95), abs=0.1 * potentials.std())
    np.save("point.npy", brain(32)[4:27, 2:30].T.reshape(23, 28))
    assert output("hpd", "out.h5", "point.npy").startswith("outside the 90 % HPD region")
