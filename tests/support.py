"""Small jobs, and ways to run them in the working folder."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np

from tests.harness import program
from tests.harness.problems import brain
from tests.harness.program import DATA, LOCAL_MPI, Result, command, overrides, write_job

PATIENCE = 120

LINEAR = {
    "model.kind": "linear",
    "model.data": DATA / "diabetes.csv",
    "model.noise_sd": 54,
    "prior.lambda": 0.1,
}
LOGISTIC = {"model.kind": "logistic", "model.data": DATA / "breast_cancer.csv", "prior.lambda": 1}
NETWORK = {
    "model.kind": "bnn",
    "model.data": DATA / "diabetes.csv",
    "model.hidden": [8, 8],
    "model.test_fraction": 0.1,
}
MIXTURE = {"model.kind": "mixture", "model.dimension": 5, "prior.lambda": 0.1}
MRI = {
    "model.kind": "mri",
    "model.truth": "small.npy",
    "model.noise_sd": 0.02,
    "prior.lambda": 30,
    "prior.levels": 2,
}
STACK = MRI | {
    "model.truth": "stack.npy",
    "model.slices": "all",
    "prior.lambda": "auto",
    "sampler.particles": 4,
    "sampler.iterations": 3,
    "refine.sweeps": 30,
    "refine.warmup": 10,
}
BLURRED = {
    "model.kind": "image",
    "model.truth": "small.npy",
    "model.psf": 1.0,
    "model.noise_sd": 0.05,
    "prior.kind": "tv",
    "prior.lambda": 8,
}


def job(settings, name="job.toml"):
    if settings.get("model.truth") == "small.npy":
        np.save("small.npy", brain(32)[4:27, 2:30])
    if settings.get("model.truth") == "stack.npy":
        np.save("stack.npy", np.multiply.outer([1, 0.9, 0.8], brain(32)[4:27, 2:30]))
    return write_job(Path(name), settings)


def call(*arguments, **options):
    return program.call(*arguments, timeout=PATIENCE, **options)


def output(*arguments, **options):
    done = call(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run(settings, out="out.h5", flags=("--force",), **options):
    return program.run(job(settings), Path(out), flags=flags, timeout=PATIENCE, **options)


def refusal(settings, *flags, status=2, **options):
    """The message of a run that must not succeed."""
    done = call("run", job(settings), "--out", "out.h5", *flags, **options)
    assert done.returncode == status and "panicked" not in done.stderr, done.stderr
    return done.stderr


def launch(*flags, settings=None, ranks=0, **options):
    """Starts job.toml in the background."""
    arguments = command("run", "job.toml", "--out", "out.h5", *overrides(settings or {}), *flags, ranks=ranks)
    return subprocess.Popen(
        arguments,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | LOCAL_MPI,
        **options,
    )


def wait_for(condition, interval=0.005):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(interval)
    return found


def assert_same_bits(first: Result, second: Result):
    assert first.arrays.keys() == second.arrays.keys()
    for name, values in first.arrays.items():
        np.testing.assert_array_equal(values, second[name], err_msg=name)


def assert_agree(first: Result, second: Result, tolerance=1e-9):
    for name in ("posterior/x", "sample_stats/potential", "summary/mean", "summary/sd", "summary/quantiles"):
        np.testing.assert_allclose(first[name], second[name], rtol=tolerance, atol=tolerance, err_msg=name)
