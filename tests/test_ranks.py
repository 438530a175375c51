"""Real MPI runs against the single process."""

import os
import re
import subprocess

import numpy as np
import pytest

from tests.harness.costs import bytes_a_step, peak_memory
from tests.harness.program import BUILT, LOCAL_MPI, command
from tests.support import (
    BLURRED,
    LINEAR,
    LOGISTIC,
    MIXTURE,
    MRI,
    NETWORK,
    assert_agree,
    assert_same_bits,
    call,
    job,
    output,
    refusal,
    run,
)

SHORT = {"sampler.iterations": 20, "sampler.particles": 37}
WAYS = [
    {"sampler.exchange": "allgather"},
    {"sampler.exchange": "transpose"},
    {"sampler.kernel": "joint", "sampler.start_sd": 5e-4},
]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("ranks", "particles"), [(1, 37), (3, 37), (16, 37), (16, 5)])
def test_ranks_agree_with_one_process(ranks, particles, way):
    settings = MRI | SHORT | way | {"sampler.particles": particles}
    assert_agree(run(settings), run(settings, ranks=ranks))


@pytest.mark.parametrize("way", WAYS)
def test_messages_past_the_limit_go_in_pieces(way):
    settings = MRI | SHORT | way | {"refine.sweeps": 10, "sampler.iterations": 5}
    assert_agree(run(settings), run(settings, ranks=3, env={"BRWP_MESSAGE_LIMIT": "1000"}))


@pytest.mark.parametrize(
    "settings",
    [
        *(MIXTURE | {"sampler.method": method} for method in ("myula", "prgo", "svgd", "brwp-plain")),
        MIXTURE | {"sampler.kernel": "gaussian"},
        LINEAR | {"prior.kind": "group", "prior.groups": [["tc", "ldl"], [0, 1]]},
        LINEAR | {"prior.kind": "elastic-net", "prior.ridge": 0.01, "prior.nonnegative": True},
        LOGISTIC | {"model.test_fraction": 0.2},
        NETWORK,
        BLURRED,
        BLURRED | {"prior.kind": "l1-2", "sampler.kernel": "joint"},
    ],
)
def test_every_method_and_model_resumes_under_the_other_program(settings):
    unbroken = run(settings | SHORT, "unbroken.h5")
    run(settings | SHORT | {"sampler.iterations": 9}, ranks=3)
    assert_agree(unbroken, run(settings | SHORT, flags=["--resume"]))


@pytest.mark.parametrize(
    "settings", [LINEAR | {"prior.lambda": "auto"}, LOGISTIC, MRI | {"refine.draws": 3}, BLURRED]
)
def test_refinement_gives_the_same_bits_on_any_number_of_ranks(settings):
    settings = settings | {"sampler.iterations": 0, "sampler.particles": 7, "refine.sweeps": 40}
    assert_same_bits(run(settings), run(settings, ranks=3 if settings is LOGISTIC else 9))


@pytest.mark.parametrize("exchange", ["allgather", "transpose"])
def test_the_bytes_received_follow_the_cost_model(exchange):
    result = run(
        MRI | {"sampler.iterations": 5, "sampler.particles": 800, "sampler.exchange": exchange}, ranks=4
    )
    assert result.facts["bytes_received"] / 5 == pytest.approx(
        bytes_a_step(exchange, 800, 23 * 28, 4), rel=0.05
    )


@pytest.mark.parametrize("ranks", [0, 8])
@pytest.mark.long
def test_no_rank_needs_more_than_four_shards_and_100_mib(ranks, tmp_path):
    assert peak_memory(tmp_path, 128, 2000, ranks) <= 4 * 2000 * 128**2 * 8 / max(ranks, 1) / 2**20 + 100


def test_an_error_on_one_rank_ends_all_with_one_message():
    start = np.zeros((6, 11))
    start[5, 3] = np.nan
    np.save("start.npy", start)
    assert refusal(LINEAR | {"sampler.init": "start.npy"}, ranks=3).count("start.npy") == 1
    assert (
        refusal(LINEAR | {"sampler.step": 1e4, "sampler.iterations": 999}, status=1, ranks=3).count(
            "not finite"
        )
        == 1
    )


@pytest.mark.parametrize("words", [["check"], ["run"]])
def test_a_job_that_cannot_fit_is_refused_with_the_numbers(words):
    done = call(*words, job(MRI | {"sampler.particles": 10**10}))
    assert done.returncode == 2 and re.search(
        r"needs [\d.]+ TiB of memory .* only [\d.]+ .iB is available", done.stderr
    )


def test_check_prints_the_plan():
    shown = output("check", job(MRI | {"sampler.particles": 20_000}), "--ranks", 16)
    assert all(
        words in shown
        for words in ("644 (23 × 28)", "1250 a rank", "4.000e-5", "6.1 MiB", "transpose", "disk")
    )


def test_threads_follow_what_the_rank_has():
    assert "threads each: 1\n" in run(MIXTURE, env={"SLURM_CPUS_PER_TASK": "1"}).stderr
    pinned = subprocess.run(
        ["taskset", "-c", str(min(os.sched_getaffinity(0))), *command("run", "job.toml")],
        capture_output=True,
        text=True,
    )
    assert "threads each: 1\n" in pinned.stderr


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="binding needs two CPUs")
def test_idle_cpus_are_warned_of():
    bound, free = (
        run(MIXTURE, ranks=1, env={"OMPI_MCA_hwloc_base_binding_policy": policy}).stderr
        for policy in ("hwthread", "none")
    )
    assert "CPUs idle" in bound and "CPUs idle" not in free


def test_separate_one_rank_jobs_are_warned_of():
    done = subprocess.run(
        ["mpirun", "-n", "2", *command("run", job(MIXTURE))],
        capture_output=True,
        text=True,
        env=os.environ | LOCAL_MPI,
    )
    assert "each is a separate one-rank job" in done.stderr


def test_the_example_finds_its_truth_alone_and_under_mpi():
    example = BUILT / "examples" / "robust_regression"
    alone, shared = (
        subprocess.check_output([*launcher, example], text=True, env=os.environ | LOCAL_MPI)
        for launcher in ([], ["mpirun", "-n", "3"])
    )
    truth, mean, sd = np.array([line.split()[1::2] for line in alone.splitlines()], float).T
    assert alone == shared and np.all(np.abs(mean - truth) < 2 * sd) and np.all((sd > 0.03) & (sd < 0.08))
