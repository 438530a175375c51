"""Writers of one output never share a file, even where a lock excludes nothing."""

import os
import signal
import time
from pathlib import Path

from tests.harness.program import Result
from tests.support import LINEAR, MRI, PATIENCE, assert_same_bits, job, launch, run, wait_for

STAGING = Path("out.h5.partial")
LOCK = Path("out.h5.lock")
# Its result takes long enough to write that a test can act meanwhile.
LARGE = MRI | {"sampler.particles": 20_000, "sampler.iterations": 1, "checkpoint.at_end": False}


def file_being_written():
    return wait_for(lambda: next((path for path in STAGING.glob("*") if path.stat().st_size), None), 0)


def test_a_writer_that_is_overtaken_still_publishes_its_own_result():
    alone = run(LARGE, "alone.h5")
    first = launch()
    try:
        unfinished = file_being_written()
        first.send_signal(signal.SIGSTOP)
        # The second run then locks a new file, as it would on another node.
        LOCK.unlink()
        second = run(LINEAR)
        assert list(STAGING.iterdir()) == [unfinished]
    finally:
        first.send_signal(signal.SIGCONT)
        message = first.communicate(timeout=PATIENCE)[1]
    assert first.returncode == 0, message
    assert_same_bits(second, run(LINEAR, "second.h5"))
    assert_same_bits(Result(Path("out.h5")), alone)
    assert not STAGING.exists()


def test_two_runs_that_checkpoint_at_every_step_never_fail_to():
    settings = LINEAR | {"sampler.iterations": 10**9, "checkpoint.every": 1}
    job(settings)
    checkpoint = Path("out.h5.ckpt")
    runs = [launch("--resume")]
    try:
        wait_for(checkpoint.exists)
        # Held still, so that the second run finds a checkpoint where it looked.
        runs[0].send_signal(signal.SIGSTOP)
        LOCK.unlink()
        runs.append(launch("--resume"))
        wait_for(lambda: "resuming" in runs[1].stderr.readline() or runs[1].poll() is not None)
        runs[0].send_signal(signal.SIGCONT)
        time.sleep(2)
    finally:
        runs[0].send_signal(signal.SIGCONT)
        for process in runs:
            process.terminate()
        messages = [process.communicate(timeout=PATIENCE)[1] for process in runs]
    assert [process.returncode for process in runs] == [75, 75], messages
    assert "cannot be written" not in "".join(messages)
    assert not Path("out.h5.ckpt.partial").exists()


def test_what_a_killed_run_left_is_removed():
    job(LARGE)
    killed = launch()
    unfinished = file_being_written()
    killed.kill()
    killed.communicate()
    assert unfinished.exists()
    run(LINEAR)
    assert not STAGING.exists()


def test_the_plain_file_that_version_0_1_left_is_removed():
    STAGING.write_text("half a result")
    run(LINEAR)
    assert not STAGING.exists()


def test_another_machines_file_is_kept_for_a_day_and_a_strangers_for_good():
    STAGING.mkdir()
    # No process here has the id in these names.
    hours = {"0123456789abcdef-2000000000-0": 23, "0123456789abcdef-2000000000-1": 25, "notes.txt": 1000}
    for name, age in hours.items():
        (STAGING / name).touch()
        os.utime(STAGING / name, (time.time() - 3600 * age,) * 2)
    run(LINEAR)
    assert {path.name for path in STAGING.iterdir()} == {"0123456789abcdef-2000000000-0", "notes.txt"}
