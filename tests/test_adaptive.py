"""The adaptive prior is sampled exactly, beats total variation, and is scored rightly."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.harness.newcomer import psnr, run_init, score
from tests.harness.pictures import random_kspace
from tests.harness.problems import brain, scan
from tests.reference.adaptive import AdaptivePosterior
from tests.reference.imaging import centred_fourier
from tests.support import BLURRED, MRI, assert_agree, assert_same_bits, call, job, output, refusal, run

ADAPTIVE = {
    "prior.kind": "adaptive",
    "sampler.iterations": 0,
    "sampler.particles": 8,
    "refine.sweeps": "auto",
}
SCAN = {
    "model.kind": "mri",
    "model.truth": "small.npy",
    "model.noise_sd": 0.02,
    "model.complex": True,
} | ADAPTIVE
CAMERA = {
    "model.kind": "image",
    "model.truth": "small.npy",
    "model.psf": 1.0,
    "model.border": "open",
} | ADAPTIVE


def small_denoising(rng):
    truth = np.outer([0, 0, 1, 1, 1], [0, 0.2, 1, 1, 0.8, 0])
    z = np.where(rng.random(truth.shape) < 0.8, rng.normal(truth, 0.1), np.nan)
    np.save("z.npy", z)
    seen = ~np.isnan(z.ravel())
    return {"model.kind": "image", "model.observed": "z.npy"}, np.eye(30)[seen], z.ravel()[seen], truth.shape


def small_scan(rng):
    truth = np.outer([0, 1, 1, 0.3], [0, 1, 1j, 0])
    kspace = scan(truth, 0.1, rng, 0.7)
    np.save("z.npy", kspace)
    a = centred_fourier(np.eye(16).reshape(16, 4, 4))[:, kspace != 0].T
    z = kspace[kspace != 0]
    model = {"model.kind": "mri", "model.kspace": "z.npy"}
    return (
        model,
        np.block([[a.real, -a.imag], [a.imag, a.real]]),
        np.concatenate([z.real, z.imag]),
        truth.shape,
    )


@pytest.mark.parametrize("problem", [small_denoising, small_scan])
def test_chains_from_starts_far_apart_match_the_dense_sampler(problem):
    rng = np.random.default_rng(1)
    model, a, z, shape = problem(rng)
    reference = AdaptivePosterior(a, z, 0.1, shape, scale=0.05, tail=0.04)
    unknown = (*shape, 2)[: 1 + reference.parts]
    np.save("start.npy", [rng.normal(level, sd, unknown) for level in (-5, 0, 1, 5) for sd in (0, 0.1, 1, 5)])
    settings = {
        "model.noise_sd": 0.1,
        "prior.scale": 0.05,
        "sampler.init": "start.npy",
        "sampler.particles": 16,
    }
    result = run(model | ADAPTIVE | settings | {"refine.sweeps": 3000})

    def planes(x):
        return x.reshape(-1, shape[0] * shape[1], reference.parts).swapaxes(1, 2).reshape(-1, a.shape[1])

    potentials = reference.potential(planes(result.draws[:50]))
    np.testing.assert_allclose(result["sample_stats/potential"].ravel()[:50], potentials, rtol=1e-9)
    draws = reference.draws(40, 1000, rng)
    assert result["diagnostics/converged"]
    assert np.abs((planes(result["summary/mean"]) - draws.mean(0)) / draws.std(0)).max() < 0.06
    np.testing.assert_allclose(planes(result["summary/sd"])[0], draws.std(0), rtol=0.06)
    ends = (
        planes(result["summary/quantiles"][[1, 5]]) - np.quantile(draws, [0.05, 0.95], axis=0)
    ) / draws.std(0)
    assert np.abs(ends).max() < 0.15


def test_inits_job_beats_total_variation_on_a_scan_and_scores_itself_rightly():
    truth = brain(64)
    np.save("truth.npy", truth)
    data, _ = random_kspace(truth, 0.02, np.random.default_rng(1)).save(Path())
    given = {"model.truth": "truth.npy"}
    rival = score(run_init("mri", data, given | {"prior.kind": "tv", "refine.sweeps": 60}, Path()), truth)
    result = run_init("mri", data, given, Path())
    ours = score(result, truth)
    assert result["diagnostics/converged"] and result["diagnostics/fits"] and not result.warnings
    assert ours.psnr > rival.psnr + 1.5 and ours.interval_score < 0.75 * rival.interval_score
    assert ours.tracking > 0.5 and 0.87 < ours.cover < 0.98 and ours.edge_cover > 0.85
    for name in ("psnr", "cover", "edge_cover", "tracking", "interval_score"):
        assert result[f"metrics/{name}"] == pytest.approx(getattr(ours, name), abs=2e-3), name
    assert result["metrics/cover_by_level"][8] == pytest.approx(ours.cover, abs=0.02)
    assert f"hold {100 * ours.cover:.1f} % of the truth" in result.stdout and "tracking" in result.stdout


@pytest.mark.parametrize("draws", [2, 1000])
def test_a_complex_image_has_the_summary_of_its_magnitude(draws):
    settings = SCAN | {"prior.scale": 0.01, "refine.sweeps": 200, "refine.effort": 2}
    sizes = np.linalg.norm(run(settings | {"refine.draws": 200})["posterior/x"], axis=-1).reshape(-1, 23, 28)
    result = run(settings | {"refine.draws": draws})
    np.testing.assert_allclose(result["magnitude/mean"], sizes.mean(0), rtol=1e-9)
    np.testing.assert_allclose(result["magnitude/sd"], sizes.std(0, ddof=1), rtol=1e-9)
    gaps = (result["magnitude/quantiles"][[1, 5]] - np.quantile(sizes, [0.05, 0.95], axis=0)) / sizes.std(0)
    assert np.quantile(np.abs(gaps), 0.99) < 0.15
    output("export", "out.h5")
    np.testing.assert_array_equal(np.load("out.magnitude-sd.npy"), result["magnitude/sd"])


@pytest.mark.parametrize("kind", ["image", "mri"])
def test_held_out_measurements_tell_right_error_bars_from_wrong_ones(kind):
    np.save("truth.npy", brain(64))
    model = (
        {"model.kind": kind, "model.test_fraction": 0.2}
        | ADAPTIVE
        | {"refine.sweeps": 60, "sampler.particles": 4}
    )
    right = run(model | {"model.truth": "truth.npy", "model.noise_sd": 0.05})
    assert 0.85 < right["metrics/test_cover"] < 0.96 and "held out" in right.stdout
    assert (
        right["metrics/test_rmse"] > 0.05
        and right["metrics/test_cover_by_level"][8] == right["metrics/test_cover"]
    )
    rng = np.random.default_rng(1)
    np.save("z.npy", scan(brain(64), 0.05, rng) if kind == "mri" else rng.normal(brain(64), 0.05))
    data = {"model.kspace" if kind == "mri" else "model.observed": "z.npy"}
    wrong = run(model | data | {"model.noise_sd": 0.01, "prior.kind": "tv", "prior.lambda": 200})
    assert wrong["metrics/test_cover"] < 0.6


def test_held_out_pixels_do_not_reach_the_fit():
    z = np.random.default_rng(1).normal(brain(32), 0.05)
    np.save("z.npy", z)
    settings = {
        "model.kind": "image",
        "model.observed": "z.npy",
        "model.noise_sd": 0.05,
        "model.test_fraction": 0.2,
    }
    settings |= ADAPTIVE | {"refine.sweeps": 10}
    first = run(settings)
    is_held_out = first["diagnostics/residual"] == 0
    np.save("z.npy", z + 3 * is_held_out)
    second = run(settings)
    np.testing.assert_array_equal(first["summary/mean"], second["summary/mean"])
    assert is_held_out.sum() == first["metrics/test_count"] == 205 and second["metrics/test_cover"] == 0


def test_a_lambda_for_each_band_narrows_the_error_bars():
    np.save("truth.npy", brain(64))
    settings = MRI | {
        "model.truth": "truth.npy",
        "prior.lambda": "auto",
        "prior.levels": 3,
        "sampler.particles": 8,
    }
    refined = {"sampler.iterations": 0, "refine.sweeps": 60}
    one, each = (run(settings | refined | {"prior.per_band": flag}) for flag in (False, True))
    assert (
        each["parameters/lambda"].shape == (10,)
        and each["parameters/lambda"][-1] > 10 * each["parameters/lambda"][0]
    )
    assert each["metrics/interval_score"] < 0.6 * one["metrics/interval_score"]
    flow = run(settings | {"prior.per_band": True})
    assert flow["metrics/psnr"] > flow["metrics/psnr_back_projection"]


@pytest.mark.parametrize(
    "model",
    [
        SCAN,
        CAMERA | {"model.noise_sd": 0.02},
        CAMERA | {"model.noise_sd": 0.02, "model.noise": "student", "model.saturation": 0.8},
        CAMERA | {"model.noise": "poisson", "model.gain": 0.002},
        CAMERA | {"model.noise": "poisson", "model.gain": 0.002, "prior.kind": "tv"},
    ],
)
def test_the_papers_flow_improves_on_the_data_under_each_new_model(model):
    result = run(model | {"sampler.iterations": 150, "sampler.particles": 16, "refine.sweeps": 0})
    assert result["metrics/psnr"] > result["metrics/psnr_back_projection"] + 0.5
    assert np.all(result["summary/sd"] > 0)


@pytest.mark.parametrize("model", [SCAN, CAMERA | {"model.noise_sd": 0.05}])
def test_auto_sweeps_stop_at_one_place_on_any_ranks_and_after_any_stop(model):
    settings = model | {"model.test_fraction": 0.1}
    whole = run(settings, out="whole.h5")
    assert whole["diagnostics/converged"] and 200 <= whole["parameters/sweeps"] < 2000
    short = run(settings | {"refine.max_sweeps": 170})
    assert not short["diagnostics/converged"] and "raise refine.max_sweeps" in short.warnings[0]
    assert_same_bits(whole, run(settings, flags=["--resume"]))
    shared = run(settings, ranks=3)
    assert_agree(whole, shared)
    for name in ("parameters/sweeps", "metrics/test_cover", "metrics/cover_by_level", "diagnostics/residual"):
        np.testing.assert_allclose(whole[name], shared[name], err_msg=name)
    assert json.loads(output("summary", "out.h5", "--json"))["misfits"] == []


def test_bounds_hold_under_total_variation_and_an_open_border():
    settings = BLURRED | {
        "model.border": "open",
        "prior.lower": 0,
        "prior.upper": 0.8,
        "sampler.particles": 4,
    }
    result = run(settings | {"sampler.iterations": 5, "refine.sweeps": 40})
    assert result["posterior/x"].shape[2:] == (23, 28) and 0 <= result.draws.min() < result.draws.max() <= 0.8
    assert result["metrics/psnr"] > psnr(result["data/back_projection"], result["data/truth"])
    assert "an open border" in call("hpd", "out.h5", "small.npy").stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prior.lambda": 3}, "prior.lambda does not go with"),
        ({"prior.scale": 0}, "prior.scale is 0"),
        ({"prior.tail": -1}, "prior.tail is -1"),
        ({"model.test_fraction": 1}, "model.test_fraction is 1, which holds out"),
        ({"model.noise": "poisson"}, 'one of "gaussian", "student"'),
    ],
)
def test_a_bad_key_is_named(change, message):
    assert message in refusal(SCAN | change)
    assert call("check", job(SCAN)).returncode == 0
