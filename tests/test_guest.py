"""The program takes no more of a shared machine than it uses."""

import os
import resource
from pathlib import Path

import pytest

from tests.support import LINEAR, MRI, PATIENCE, call, job, launch, refusal, run, wait_for


def limited_to(kibibytes):
    """As `ulimit -v`."""
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (1024 * kibibytes, 1024 * kibibytes))


@pytest.fixture(autouse=True)
def as_users_run_it(monkeypatch):
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_run_has_just_the_threads_that_it_was_given(threads):
    job(LINEAR | {"refine.sweeps": 10**9, "checkpoint.minutes": 0.001})
    process = launch("--threads", threads)
    try:
        wait_for(Path("out.h5.ckpt").exists)
        assert len(os.listdir(f"/proc/{process.pid}/task")) == threads
    finally:
        process.terminate()
        process.communicate(timeout=PATIENCE)


@pytest.mark.parametrize("threads", [1, 64])
def test_a_small_job_runs_in_a_small_address_space(threads):
    settings = LINEAR | {"prior.lambda": "auto", "refine.sweeps": 200}
    result = run(settings, flags=["--threads", threads], preexec_fn=limited_to(300_000))
    assert result["diagnostics/converged"]


def test_a_job_past_the_address_space_is_refused_with_the_numbers():
    message = refusal(MRI | {"sampler.particles": 50_000}, preexec_fn=limited_to(300_000))
    assert "ulimit -v allows 293.0 MiB" in message


def test_threads_that_do_not_fit_are_refused():
    assert "lower --threads" in refusal(LINEAR, "--threads", 4000, preexec_fn=limited_to(300_000))


def test_under_any_limit_a_run_finishes_or_is_refused():
    job(MRI | {"sampler.particles": 2000, "sampler.iterations": 2, "refine.sweeps": 4})
    statuses = [
        call("run", "job.toml", "--force", "--threads", 2, preexec_fn=limited_to(limit)).returncode
        for limit in range(100_000, 300_000, 20_000)
    ]
    assert set(statuses) == {0, 2}
