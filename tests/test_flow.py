"""The particle flow against the oracle, and what it warns of."""

import os
import pty
import re
import subprocess

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from PIL import Image
from scipy.ndimage import convolve

from tests.harness import program
from tests.harness.problems import brain, scan
from tests.harness.program import DATA, MAIN_JOB, command
from tests.reference import oracle
from tests.reference.imaging import RealMri, Wavelets
from tests.support import (
    BLURRED,
    LINEAR,
    LOGISTIC,
    MIXTURE,
    MRI,
    NETWORK,
    assert_same_bits,
    job,
    refusal,
    run,
)

KERNELS = {"separable": oracle.separable_mean, "joint": oracle.joint_mean}


def ten_steps(settings, start):
    np.save("start.npy", start)
    return run(settings | {"sampler.init": "start.npy", "sampler.iterations": 10})


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_ten_iterations_on_a_table_match_the_oracle(kind, kernel):
    rng = np.random.default_rng(0)
    x, y, particles = rng.normal(size=(30, 4)), rng.integers(2, size=30), 0.3 * rng.normal(size=(40, 4))
    np.savetxt("table.csv", np.column_stack([x, y]), delimiter=",")
    settings = {
        "model.kind": kind,
        "model.data": "table.csv",
        "model.standardize": False,
        "model.intercept": False,
    }
    settings |= {"prior.lambda": 2, "sampler.step": 0.002, "sampler.beta": 1.7, "sampler.kernel": kernel}
    result = ten_steps(settings | ({"model.noise_sd": 1} if kind == "linear" else {}), particles)
    link = (lambda z: z) if kind == "linear" else scipy.special.expit
    for _ in range(10):
        particles = oracle.brwp_step(
            particles, lambda p: (link(p @ x.T) - y) @ x, 2, 0.002, 1.7, KERNELS[kernel]
        )
    np.testing.assert_allclose(result.draws, particles, atol=1e-8, rtol=0)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("basis", ["pixel", "haar", "db2", "db4"])
def test_ten_iterations_of_mri_match_the_oracle(basis, kernel):
    rng, truth = np.random.default_rng(1), brain(32)[:, 4:28]
    model = RealMri(scan(truth, 0.02, rng), 0.02, Wavelets(truth.shape, basis, 2))
    np.save("kspace.npy", model.kspace)
    start = truth + (0.02 if kernel == "separable" else 4e-4) * rng.normal(size=(20, *truth.shape))
    settings = {
        "model.kind": "mri",
        "model.kspace": "kspace.npy",
        "model.complex": False,
        "model.noise_sd": 0.02,
    }
    settings |= {
        "prior.lambda": 30,
        "prior.basis": basis,
        "prior.levels": 2,
        "sampler.step": 4e-5,
        "sampler.kernel": kernel,
    }
    result, x = ten_steps(settings, start), model.basis.analyse(start)
    for _ in range(10):
        x = oracle.brwp_step(x, model.gradient, 30, 4e-5, 1, KERNELS[kernel])
    np.testing.assert_allclose(result["posterior/x"][0], model.basis.synthesise(x), atol=1e-8, rtol=0)
    np.testing.assert_allclose(result["sample_stats/potential"][0], model.potential(x, 30), rtol=1e-9)


@pytest.mark.parametrize("operator", ["even psf and stride", "mask", "matrix"])
def test_image_operators_are_what_the_manual_says(operator):
    rng = np.random.default_rng(2)
    start, psf, mask = (
        rng.random((3, 9, 12)),
        rng.dirichlet(np.ones(8)).reshape(4, 2),
        rng.random((9, 12)) < 0.5,
    )
    matrix = scipy.sparse.random(40, 108, 0.1, random_state=1)
    np.save("psf.npy", psf), np.save("mask.npy", mask), scipy.io.mmwrite("matrix.mtx", matrix)
    settings, forward, seen = {
        "even psf and stride": (
            {"model.psf": "psf.npy", "model.stride": 3},
            lambda u: convolve(u, psf, mode="wrap")[::3, ::3],
            1,
        ),
        "mask": ({"model.mask": "mask.npy"}, lambda u: u, mask),
        "matrix": ({"model.matrix": "matrix.mtx", "model.shape": [9, 12]}, lambda u: matrix @ u.ravel(), 1),
    }[operator]
    observed = forward(rng.random((9, 12)))
    np.save("observed.npy", observed)
    settings |= {
        "model.kind": "image",
        "model.observed": "observed.npy",
        "model.noise_sd": 0.1,
        "prior.kind": "tv",
        "prior.lambda": 2,
    }
    result, differences = ten_steps(settings, start), oracle.differences(9, 12)
    expected = [
        (seen * (forward(u) - observed) ** 2).sum() / 0.02 + 2 * np.abs(differences @ u.ravel()).sum()
        for u in result["posterior/x"][0]
    ]
    np.testing.assert_allclose(result["sample_stats/potential"][0], expected, rtol=1e-10)


@pytest.mark.parametrize("ranks", [0, 16])
def test_the_main_job_beats_zero_filling_by_three_decibels(ranks, tmp_path):
    result = program.run(MAIN_JOB, tmp_path / "main.h5", ranks=ranks)
    truth = np.asarray(Image.open(DATA / "brain_coronal_128.png")) / 65535
    found, zero_filled = (
        -10 * np.log10(np.mean((result[name] - truth) ** 2))
        for name in ("summary/mean", "data/back_projection")
    )
    assert found >= zero_filled + 3 and result["data/mask"].mean() == pytest.approx(0.25, abs=0.01)
    assert f"{found:.2f} dB" in result.stdout and not result.warnings
    assert np.abs(np.asarray(Image.open("main.mean.png")) / 255 - truth).mean() < 0.03
    assert Image.open("main.sd.png").size == (128, 128)


@pytest.mark.parametrize(
    "settings",
    [MRI, BLURRED, LOGISTIC, NETWORK, LINEAR | {"sampler.kernel": "joint", "prior.lambda": "auto"}],
)
def test_the_thread_count_changes_no_bit(settings):
    settings = settings | {
        "sampler.particles": 70,
        "sampler.iterations": 10,
        "refine.sweeps": 0 if settings is NETWORK else 20,
    }
    assert_same_bits(*(run(settings, flags=["--force", "--threads", threads]) for threads in (1, 5)))


@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"sampler.kernel": "joint"},
        {"sampler.method": "myula"},
        {"sampler.method": "prgo"},
        {"sampler.method": "svgd"},
        {"refine.sweeps": 40},
    ],
)
def test_reported_draws_respect_the_bounds(extra):
    result = run(LINEAR | {"prior.lower": -0.3, "prior.upper": 2.0} | extra)
    for values in (result.draws[:, :10], result["summary/quantiles"][:, :10]):
        assert values.min() >= -0.3 and 1.8 < values.max() <= 2.0


def test_a_divergence_stops_the_run_at_once_and_names_the_cure():
    message = refusal(LINEAR | {"sampler.step": 1e4, "sampler.iterations": 10**8}, status=1)
    assert (
        int(re.search(r"not finite at iteration (\d+)", message)[1]) < 200 and "lower sampler.step" in message
    )
    assert not os.path.exists("out.h5")


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        (MRI | {"sampler.step": 2e-4}, "past 1/3"),
        (MRI | {"sampler.start_sd": 0}, "identical"),
        (MRI | {"sampler.start_sd": 1e-9}, "starting particles are collapsed"),
        (MRI | {"sampler.kernel": "joint"}, "become the identity"),
        (MRI | {"sampler.kernel": "joint", "sampler.iterations": 300}, "has collapsed"),
        (MRI | {"sampler.start": "zero", "sampler.iterations": 20}, "still drifting"),
        (MIXTURE | {"refine.sweeps": 8}, "raise refine.sweeps"),
    ],
)
def test_trouble_is_warned_of_and_stored(settings, warning):
    result = run(settings | {"sampler.particles": 30})
    assert warning in result.stderr and any(warning in stored for stored in result.warnings)


def test_a_sound_unrefined_run_says_only_that_its_spreads_are_approximate():
    result = run(MIXTURE | {"model.components": 1, "sampler.iterations": 300})
    assert not result.warnings and result.stdout.count("spreads are approximate") == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (MRI | {"prior.levels": 6}, "allows at most 5"),
        (
            MRI | {"sampler.particels": 5},
            "line 6: sampler.particels is an unknown key; did you mean sampler.particles?",
        ),
        (
            LINEAR | {"prior.kind": "group", "prior.groups": [[0, 1]], "sampler.kernel": "separable"},
            "ties coordinates together",
        ),
        (LINEAR | {"prior.nonnegative": True, "sampler.kernel": "gaussian"}, "L1 alone"),
        (LINEAR | {"prior.kind": "tv"}, "needs an image"),
        (LINEAR | {"sampler.step": -1}, "must be a positive number"),
        (LINEAR | {"model.data": "absent.csv"}, "absent.csv, which does not exist"),
        (NETWORK | {"refine.sweeps": 10}, "too many modes"),
    ],
)
def test_a_bad_job_is_refused_with_the_reason(settings, words):
    assert words in refusal(settings)


def test_a_terminal_gets_a_bar_with_the_time_left_and_a_pipe_gets_none():
    settings, (reader, terminal) = MRI | {"sampler.iterations": 300}, pty.openpty()
    with subprocess.Popen(
        command("run", job(settings)), stderr=terminal, stdout=subprocess.DEVNULL, env={"TERM": "xterm"}
    ):
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):
            while chunk := os.read(reader, 4096):
                shown += chunk
    assert re.search(rb"iteration \d+/300 .* left", shown) and b"\x1b[" in shown
    assert "\x1b" not in run(settings).stderr
