"""A stack of slices is one command and one file, whatever the ranks, the stops and the bad slices."""

from pathlib import Path

import arviz
import numpy as np
import pytest

from tests.harness.program import Result
from tests.support import STACK, assert_agree, assert_same_bits, call, job, output, refusal, run


def test_a_stack_holds_each_slices_own_run_on_any_ranks():
    whole = run(STACK)
    alone = run(STACK | {"model.slices": 2}, "alone.h5")
    np.testing.assert_array_equal(whole["summary/quantiles"][:, 2], alone["summary/quantiles"])
    np.testing.assert_array_equal(whole["posterior/x"][:, -1, 2], alone["posterior/x"][:, -1])
    assert whole["parameters/lambda"][2] == alone["parameters/lambda"]
    assert whole["diagnostics/r_hat_max"] == whole["slices/r_hat_max"].max()
    assert arviz.from_netcdf("out.h5").posterior.x.dims == ("chain", "draw", "slice", "row", "column")
    for ranks in (2, 5):
        assert_agree(whole, run(STACK, ranks=ranks))
    assert list(run(STACK | {"model.slices": [2, 0]})["summary/slice"]) == [2, 0]


def test_like_slices_do_not_share_their_random_numbers():
    draws = run(STACK)["posterior/x"]
    spreads = (draws - draws.mean((0, 1))).transpose(2, 0, 1, 3, 4).reshape(3, -1)
    assert np.abs(np.corrcoef(spreads) - np.eye(3)).max() < 0.1


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_stopped_stack_resumes_to_the_same_bits(ranks):
    unbroken = run(STACK, "unbroken.h5")
    assert "0 of 3 slices finished" in refusal(STACK, "--max-time", "0", status=75, ranks=ranks)
    assert "unfinished run" in refusal(STACK)
    assert_same_bits(unbroken, run(STACK, flags=["--resume"]))
    assert "already exists" in refusal(STACK)
    assert (
        run(STACK | {"refine.sweeps": 50}, flags=["--resume"])["posterior/x"].shape[1]
        > unbroken["posterior/x"].shape[1]
    )


def test_a_bad_slice_does_not_lose_the_others():
    job(STACK)
    observed = np.random.default_rng(1).normal(np.load("stack.npy"), 0.05)
    observed[1] = np.nan
    np.save("z.npy", observed)
    settings = STACK | {"model.kind": "image", "model.observed": "z.npy"}
    done = call("run", job(settings), "--out", "out.h5", ranks=2)
    result = Result(Path("out.h5"))
    assert (
        done.returncode == 1
        and "slices [1] failed" in done.stderr
        and "1: FAILED" in output("summary", "out.h5")
    )
    assert list(result["slices/failed"]) == [0, 1, 0] and not result["diagnostics/converged"]
    assert np.isnan(result["summary/mean"][1]).all() and result["slices/psnr"][[0, 2]].min() > 24
    assert "(slice 1)" in Path(output("report", "out.h5").strip()).read_text(encoding="utf-8")
    assert "is an unknown key" in refusal(settings | {"prior.lamda": 1}, "--force")
