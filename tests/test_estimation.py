"""Finding the "auto" values is a phase of the run like any other: it stops, resumes and shares its answer."""

import os
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.harness.program import BUILT, LOCAL_MPI, Result
from tests.support import (
    BLURRED,
    LINEAR,
    PATIENCE,
    assert_same_bits,
    call,
    job,
    launch,
    run,
    wait_for,
)

BRIEF = {"sampler.iterations": 2, "sampler.particles": 9, "refine.sweeps": 6}
AUTOMATIC = {"prior.lambda": "auto", "model.noise_sd": "auto"}


def test_stopping_after_every_round_and_step_changes_no_bit():
    unbroken = run(LINEAR | AUTOMATIC | BRIEF, "unbroken.h5")
    rounds = int(re.search(r"estimation round (\d+)/\1\n", unbroken.stderr)[1])
    stops = [
        call("run", "job.toml", "--out", "out.h5", "--resume", "--max-time", 0) for _ in range(rounds + 8)
    ]
    assert [stop.returncode for stop in stops] == [75] * (rounds + 7) + [0]
    assert "after estimation round 3 of at most 800" in stops[2].stderr
    assert_same_bits(unbroken, Result(Path("out.h5")))


def test_a_signal_stops_the_estimation_and_other_ranks_finish_it():
    settings = BLURRED | BRIEF | {"prior.lambda": "auto", "sampler.iterations": 0}
    unbroken = run(settings, "unbroken.h5")
    process = launch(settings={"checkpoint.every": 1})
    wait_for(Path("out.h5.ckpt").exists, 0)
    process.send_signal(signal.SIGTERM)
    assert "stopped by a signal after estimation round" in process.communicate(timeout=PATIENCE)[1]
    assert_same_bits(unbroken, run(settings, flags=["--resume"], ranks=3))


def test_a_signal_cuts_short_the_search_for_the_mode():
    np.save("large.npy", np.random.default_rng(0).random((700, 700)))
    job(BLURRED | BRIEF | {"model.truth": "large.npy", "model.observed": "large.npy", "prior.lambda": "auto"})
    process = launch()
    next(line for line in process.stderr if line.startswith("estimating"))
    process.send_signal(signal.SIGTERM)
    assert "while placing its particles" in process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 75
    resumed = call("run", "job.toml", "--out", "out.h5", "--resume", "--max-time", 0)
    assert "after estimation round 1 of" in resumed.stderr


def test_ranks_that_would_estimate_differently_sample_one_prior():
    """Each rank reads a table of its own, as an extreme of processors that round differently.

    The last column is all zeros, so its coefficient follows the prior alone, whose sd is √2/βλ.
    Away from β = 1 a table's λ is estimated, not sampled.
    """
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.normal(size=(60, 5)), np.zeros(60)])
    y = x.sum(1) + rng.normal(size=60)
    launches = []
    for folder, gain in [("first", 1), ("second", 5)]:
        Path(folder).mkdir()
        np.savetxt(f"{folder}/table.csv", np.column_stack([x, gain * y]), delimiter=",")
        settings = {"model.kind": "linear", "model.data": "table.csv", "model.noise_sd": 1}
        job(
            settings | {"sampler.iterations": 0, "sampler.beta": 2, "refine.sweeps": 200},
            f"{folder}/job.toml",
        )
        launches += [":", "-n", "1", BUILT / "brwp-dist", "run", f"{folder}/job.toml", "--out", "out.h5"]
    subprocess.run(["mpirun", *launches[1:]], check=True, env=os.environ | LOCAL_MPI, timeout=PATIENCE)
    result = Result(Path("out.h5"))
    for chains in np.split(result["posterior/x"][..., 5], 2):
        assert chains.std() == pytest.approx(2**0.5 / 2 / result["parameters/lambda"], rel=0.08)
