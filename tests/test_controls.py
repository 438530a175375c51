"""Control variates leave an image's means and sds where the draws put them, and get there sooner."""

from pathlib import Path

import numpy as np
import pytest

from tests.harness.problems import brain, scan
from tests.harness.program import run, write_job

NOISE = 0.03
HAAR = {"prior.kind": "l1", "prior.lambda": 30, "prior.basis": "haar", "prior.levels": 2}
TV = {"prior.kind": "tv", "prior.lambda": 12}
BLUR = {"model.kind": "image", "model.observed": "picture.npy", "model.psf": 1.2}
OPEN = {"model.border": "open", "model.observed": "odd.npy", "model.psf": 0.7}
MRI = {"model.kind": "mri", "model.kspace": "kspace.npy"}
CASES = {
    "real MRI, Haar": MRI | HAAR | {"model.complex": False},
    "complex MRI, Haar": MRI | HAAR | {"model.complex": True},
    "complex MRI, TV": MRI | TV | {"model.complex": True},
    "open border, odd sides, Haar": BLUR | OPEN | HAAR,
    "open border, TV, hot": BLUR | OPEN | TV | {"sampler.beta": 0.6},
    "volume, TV": BLUR | TV | {"model.observed": "volume.npy", "model.axes": ["depth", "row", "column"]},
    "holes, TV": TV | {"model.kind": "image", "model.observed": "holes.npy"},
}


def sampled(settings, sweeps):
    rng, truth = np.random.default_rng(0), brain(16)
    picture = truth + rng.normal(0, NOISE, truth.shape)
    np.save("picture.npy", picture)
    np.save("odd.npy", np.tile(picture, (2, 2))[:25, :23])
    np.save("volume.npy", picture.reshape(4, 8, 8))
    np.save("holes.npy", np.where(rng.random(truth.shape) < 0.6, np.nan, picture))
    np.save("kspace.npy", scan(truth, NOISE, rng))
    chains = {"sampler.particles": 4, "sampler.iterations": 0, "model.noise_sd": NOISE}
    length = {"refine.warmup": 100, "refine.sweeps": 100 + sweeps, "refine.draws": sweeps}
    return run(write_job(Path("job.toml"), chains | length | settings), Path("out.h5"))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("case", CASES)
def test_summaries_agree_with_many_draws_and_beat_a_few(case):
    long = sampled(CASES[case], 3000)
    mean, sd = long.draws.mean(0), long.draws.std(0)
    assert abs(np.mean(long["summary/sd"].ravel() / sd) - 1) < 0.004
    assert rms(long["summary/sd"].ravel() / sd - 1) < 0.015
    assert rms((long["summary/mean"].ravel() - mean) / sd) < 0.015

    shorts = (sampled(CASES[case] | {"seed": seed}, 40) for seed in range(2, 7))
    ours, plain = np.swapaxes(
        [(short["summary/sd"].ravel() / sd, short.draws.std(0, ddof=1) / sd) for short in shorts], 0, 1
    )
    assert abs(ours.mean() - 1) < 0.015
    assert rms(ours - 1) < 0.8 * rms(plain - 1)


def test_denoising_under_the_elastic_net_matches_quadrature():
    prior = {"prior.kind": "elastic-net", "prior.lambda": 40, "prior.ridge": 300, "prior.basis": "pixel"}
    result = sampled(
        {"model.kind": "image", "model.observed": "picture.npy", "sampler.beta": 1.5} | prior, 200
    )
    grid = np.linspace(-0.3, 1.2, 15_001)[:, None]
    potential = (grid - np.load("picture.npy").ravel()) ** 2 / (2 * NOISE**2) + 40 * abs(grid) + 150 * grid**2
    weights = np.exp(-1.5 * (potential - potential.min(0)))
    weights /= weights.sum(0)
    mean = (weights * grid).sum(0)
    sd = np.sqrt((weights * (grid - mean) ** 2).sum(0))
    # The 800 draws alone would be off by 0.035 and 0.025.
    assert rms((result["summary/mean"].ravel() - mean) / sd) < 0.012
    assert rms(result["summary/sd"].ravel() / sd - 1) < 0.015
