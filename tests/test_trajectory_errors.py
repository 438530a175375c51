"""Samples that are not where their trajectory says, or that disagree for other reasons."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.harness.newcomer import init, psnr, run_init
from tests.harness.problems import brain
from tests.harness.scanner import coil_maps, noise, spokes
from tests.reference import dense
from tests.support import output, refusal

SPOKES = spokes(20, 32)
# Eight arms of four turns, which go out at an even pace.
TIMES = np.sqrt(np.linspace(0, 1, 400))
SPIRAL = (16 * TIMES * np.exp(2j * np.pi * (4 * TIMES + np.arange(8)[:, None] / 8)))[..., None].view(float)


def scan(positions, delays=((0, 0), (0, 0)), turns=0.0, sd=0.01):
    """Saves k.npy. `turns` are the errors of phase of the readouts."""
    true = positions + np.gradient(positions, axis=1) @ delays
    coils = (coil_maps((32, 32)) * brain(32)).reshape(4, -1)
    z = (coils @ dense.fourier_matrix(true.reshape(-1, 2), (32, 32)).T).reshape(4, *positions.shape[:2])
    np.save("k.npy", z * np.exp(1j * turns) + noise(z.shape, sd, np.random.default_rng(1)))
    np.save("positions.npy", positions)
    return {"model.trajectory": "positions.npy", "model.shape": [32, 32], "refine.sweeps": 80}


def quality(keys):
    result = run_init("mri", Path("k.npy"), keys, Path(), flags=["--force"])
    return psnr(np.abs(result["summary/mean"] @ [1, 1j]), brain(32)), result["diagnostics/fits"]


@pytest.mark.parametrize("positions", [SPOKES, SPIRAL], ids=["spokes", "spiral"])
def test_a_true_trajectory_is_left_alone(positions):
    job = init("mri", Path("k.npy"), scan(positions), Path()).read_text(encoding="utf-8")
    assert "scatter" not in job and "delays" not in job


@pytest.mark.parametrize(
    ("positions", "delays", "is_strung_together"),
    [
        (SPOKES, [[1.3, 0], [0, 0.55]], False),
        (SPOKES, [[-0.6, 0.15], [0.15, 0.4]], True),
        (SPIRAL, [[0.5, 0], [0, 0.3]], False),
    ],
)
def test_gradient_delays_are_measured(positions, delays, is_strung_together):
    keys = scan(positions, delays, sd=0.001)
    if is_strung_together:
        np.save("k.npy", np.load("k.npy").reshape(4, -1)), np.save("positions.npy", positions.reshape(-1, 2))
    run_init("mri", Path("k.npy"), keys | {"refine.sweeps": 2, "prior.scale": 0.01}, Path())
    found = re.search(r"gradient delays of \[(.*), (.*)\]", output("summary", "out.h5"))
    np.testing.assert_allclose(np.array(found.groups(), float), np.diag(delays), atol=0.005)


def test_corrected_delays_cost_nothing_and_others_are_named():
    clean, _ = quality(scan(SPOKES))
    keys = scan(SPOKES, [[0.3, 0.05], [0.05, 0.1]])
    corrected, fits = quality(keys)
    assert fits and corrected > clean - 0.3
    trusting, fits = quality(keys | {"model.correct_delays": False, "model.scatter": 0})
    assert not fits and trusting < clean - 5
    assert "set model.correct_delays = true" in output("summary", "out.h5")


def test_errors_of_phase_are_allowed_for_and_not_taken_for_delays():
    keys = scan(SPOKES, turns=np.random.default_rng(2).normal(0, 0.1, (20, 1)))
    allowing, _ = quality(keys)
    assert "delays" not in Path("job.toml").read_text(encoding="utf-8")
    trusting, fits = quality(keys | {"model.scatter": 0})
    assert not fits and allowing > trusting + 3
    assert "set model.scatter = " in output("summary", "out.h5")


def test_keys_that_mean_nothing_are_refused():
    keys = {"model.kind": "mri", "model.kspace": "k.npy", "prior.lambda": 1}
    assert "give 0 to 1" in refusal(keys | scan(SPOKES) | {"model.scatter": 30})
    for key in ({"model.scatter": 0.1}, {"model.correct_delays": True}):
        assert "measured on a trajectory" in refusal(keys | key)
