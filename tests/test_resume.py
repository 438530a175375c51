"""A run is never lost: checkpoints, signals, kills and failing disks."""

import os
import random
import resource
import shutil
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.harness import program
from tests.harness.program import ROOT, Result
from tests.support import (
    BLURRED,
    LINEAR,
    LOGISTIC,
    MRI,
    NETWORK,
    PATIENCE,
    assert_agree,
    assert_same_bits,
    call,
    job,
    launch,
    output,
    refusal,
    run,
    wait_for,
)

LONG = MRI | {"sampler.iterations": 150, "refine.sweeps": 150, "refine.draws": 4, "checkpoint.every": 5}
CHECKPOINT = Path("out.h5.ckpt")
RESUME = ["--resume"]


def newer_checkpoint():
    """A condition that holds once another checkpoint has been published."""

    def stamp():
        try:
            return CHECKPOINT.stat().st_mtime_ns
        except FileNotFoundError:
            return None

    before = stamp()
    return lambda: stamp() not in (None, before)


@pytest.mark.parametrize(
    "settings",
    [
        MRI | {"refine.draws": 3},
        BLURRED,
        LOGISTIC,
        LINEAR,
    ],
)
def test_stopping_at_any_step_changes_no_bit(settings):
    settings = settings | {
        "sampler.iterations": 4,
        "sampler.particles": 9,
        "refine.sweeps": 24,
        "refine.warmup": 12,
    }
    unbroken = run(settings, "unbroken.h5")
    statuses = [
        call("run", "job.toml", "--out", "out.h5", "--resume", "--max-time", 0).returncode for _ in range(29)
    ]
    assert statuses == [75] * 27 + [0, 0]
    assert_same_bits(unbroken, Result(Path("out.h5")))


@pytest.mark.parametrize(
    ("shorter", "longer"),
    [
        (NETWORK | {"sampler.iterations": 7}, {"sampler.iterations": 20}),
        (LINEAR | {"sampler.method": "prgo", "sampler.iterations": 7}, {"sampler.iterations": 20}),
        (LINEAR, {"refine.sweeps": 30}),
        (LINEAR | {"refine.sweeps": 200}, {"refine.sweeps": 400}),
    ],
)
def test_a_finished_run_extends_to_the_bits_of_a_longer_one(shorter, longer):
    run(shorter, flags=RESUME)
    assert_same_bits(run(shorter | longer, flags=RESUME), run(shorter | longer, "unbroken.h5"))


def test_a_much_longer_refinement_warms_up_again():
    run(LOGISTIC | {"refine.sweeps": 10})
    result = run(LOGISTIC | {"refine.sweeps": 300}, flags=RESUME)
    assert result["parameters/warmup"] == 100 and result["diagnostics/converged"]


def test_a_changed_model_or_data_is_refused_by_name():
    run(MRI | {"sampler.iterations": 5})
    longer = MRI | {"sampler.iterations": 9}
    assert "prior.lambda was 30.0 and is now 31.0" in refusal(longer | {"prior.lambda": 31}, "--resume")
    assert "sampler.iterations is now 3, but it has done 5" in refusal(
        MRI | {"sampler.iterations": 3}, "--resume"
    )
    job(longer), np.save("small.npy", np.load("small.npy") * 1.01)
    done = call("run", "job.toml", "--out", "out.h5", "--resume")
    assert done.returncode == 2 and "model.truth names has changed" in done.stderr


def test_results_and_unfinished_runs_are_replaced_only_by_force():
    assert "add --resume" in refusal(LINEAR, "--max-time", "0", status=75)
    assert "holds an unfinished run" in refusal(LINEAR)
    run(LINEAR)
    saved = Path("out.h5").read_bytes()
    assert "--force" in refusal(LINEAR)
    CHECKPOINT.unlink()
    assert "--force" in refusal(LINEAR | {"seed": 2}, "--resume")
    assert Path("out.h5").read_bytes() == saved


@pytest.mark.parametrize("damage", ["cut short", "empty", "one bit", "gone"])
def test_a_damaged_checkpoint_falls_back_to_the_one_before(damage):
    settings = MRI | {"sampler.iterations": 12, "checkpoint.every": 5}
    unbroken = run(settings | {"sampler.iterations": 20}, "unbroken.h5")
    run(settings)
    data = bytearray(CHECKPOINT.read_bytes())
    data[len(data) // 2] ^= 1
    CHECKPOINT.write_bytes({"cut short": data[:-999], "one bit": data}.get(damage, b""))
    if damage == "gone":
        CHECKPOINT.unlink()
    resumed = run(settings | {"sampler.iterations": 20}, flags=RESUME, ranks=2)
    assert "after 10 iterations" in resumed.stderr and ("damaged" in resumed.stderr) == (damage != "gone")
    assert_agree(unbroken, resumed)


def test_with_no_sound_checkpoint_nothing_is_overwritten():
    CHECKPOINT.write_text("what is left of a long run")
    assert "no earlier one is sound" in refusal(LINEAR, "--resume")
    assert CHECKPOINT.read_text() == "what is left of a long run"


def children_of(process):
    return [int(pid) for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


def test_each_signal_stops_all_ranks_at_a_checkpoint():
    unbroken = run(LONG, "unbroken.h5")
    for number, ranks, to_one_rank in [
        (signal.SIGUSR1, 0, False),
        (signal.SIGTERM, 0, False),
        (signal.SIGINT, 0, False),
        (signal.SIGUSR1, 3, False),
        (signal.SIGTERM, 3, True),
    ]:
        has_advanced, process = newer_checkpoint(), launch("--resume", ranks=ranks)
        wait_for(has_advanced)
        os.kill(children_of(process)[-1] if to_one_rank else process.pid, number)
        message = process.communicate(timeout=PATIENCE)[1]
        assert process.returncode == 75 and message.count("stopped by a signal") == 1, message
    assert_same_bits(unbroken, run(LONG, flags=RESUME))


def test_twenty_kills_at_random_moments_lose_nothing():
    settings = MRI | {
        "sampler.particles": 16,
        "sampler.iterations": 10,
        "refine.sweeps": 1000,
        "refine.warmup": 10,
    }
    unbroken, rng, torn = run(settings, "unbroken.h5"), random.Random(1), 0
    for kill in range(20):
        has_advanced, process = newer_checkpoint(), launch("--resume", settings={"checkpoint.every": 1})
        wait_for(has_advanced, 0.001)
        if kill % 2:
            wait_for(Path("out.h5.ckpt.partial").exists, 0)
        else:
            time.sleep(rng.uniform(0, 0.03))
        process.kill()
        assert "damaged" not in process.communicate()[1] and not Path("out.h5").exists()
        torn += Path("out.h5.ckpt.partial").exists()
    assert torn > 0
    assert_same_bits(unbroken, run(settings, flags=RESUME))


def test_a_kill_while_the_result_is_written_leaves_none_or_a_whole_one():
    settings = MRI | {"sampler.particles": 20_000, "sampler.iterations": 1}
    job(settings)
    process = launch()
    wait_for(Path("out.h5.partial").exists, 0)
    process.kill(), process.communicate()
    assert not Path("out.h5").exists() or len(Result(Path("out.h5")).draws) == 20_000
    assert run(settings, flags=RESUME).draws.std(0).min() > 0


def test_one_killed_rank_ends_the_rest():
    unbroken = run(LONG, "unbroken.h5")
    process = launch(ranks=3)
    wait_for(CHECKPOINT.exists)
    os.kill(children_of(process)[1], signal.SIGKILL)
    process.communicate(timeout=PATIENCE)
    assert process.returncode not in (0, 75)
    assert_same_bits(unbroken, run(LONG, flags=RESUME))


def test_writes_that_fail_leave_the_saved_run_intact():
    settings = MRI | {"sampler.iterations": 20, "checkpoint.every": 5}
    refusal(settings, "--max-time", "0", status=75)
    message = refusal(
        settings,
        "--resume",
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
    )
    assert "The run goes on" in message and "error: out.h5: cannot be written" in message
    assert [path.name for path in Path().glob("out.*")] == [CHECKPOINT.name]
    assert_same_bits(run(settings, flags=RESUME), run(settings, "unbroken.h5"))


@pytest.mark.parametrize("folder", ["absent", "/proc"])
def test_an_unwritable_folder_is_found_before_the_run(folder):
    done = call("run", job(MRI | {"sampler.iterations": 10**9}), "--out", f"{folder}/out.h5")
    assert done.returncode == 2 and "cannot write in the folder" in done.stderr


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_process_that_holds_the_result_open_is_no_obstacle(mode):
    first = run(LINEAR)
    with h5py.File("out.h5", mode) as held:
        assert "bmi" in output("summary", "out.h5")
        second = run(LINEAR | {"sampler.iterations": 120}, flags=RESUME)
        np.testing.assert_array_equal(held["summary/mean"], first["summary/mean"])
    assert len(second["trace/potential"]) == 120


def test_a_second_run_on_the_same_output_is_refused():
    settings = LINEAR | {"sampler.iterations": 10**9, "checkpoint.minutes": 0.001}
    job(settings)
    first = launch()
    try:
        wait_for(CHECKPOINT.exists)
        assert "another run is writing" in refusal(settings, "--force")
    finally:
        first.terminate()
    first.communicate(timeout=PATIENCE)
    assert first.returncode == 75


@pytest.mark.parametrize(
    ("name", "longer"),
    [("table", "refine.sweeps"), ("image", "refine.sweeps"), ("flow", "sampler.iterations")],
)
def test_files_of_format_1_open_and_resume(name, longer):
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", ".", dirs_exist_ok=True)
    old, path = Result(Path(f"{name}.h5")), Path(f"{name}.toml")
    assert old.attributes["format_version"] == 1 and "η(0.1)" in output("summary", old.path)
    assert Path(output("report", old.path).strip()).stat().st_size > 5000
    assert name != "table" or len(output("predict", old.path, "table.csv").splitlines()) == 13
    rewritten = program.run(path, old.path, flags=["--resume", "--force"])
    assert rewritten.facts["steps"] == 0
    assert_agree(old, rewritten)
    extended = program.run(path, old.path, {longer: 20}, RESUME)
    assert extended.facts["steps"] == 6 and not np.allclose(extended["summary/mean"], old["summary/mean"])


def test_files_of_a_later_format_are_refused_and_kept():
    run(LINEAR)
    for path in ("out.h5", CHECKPOINT):
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] += 1
    assert "upgrade brwp" in call("summary", "out.h5").stderr and "upgrade brwp" in refusal(
        LINEAR, "--resume"
    )
