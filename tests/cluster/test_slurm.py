"""The shipped scripts under a real Slurm."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from tests.harness.program import BUILT, LOCAL_MPI, ROOT, Result
from tests.support import LINEAR, MRI, STACK, assert_agree, assert_same_bits, job, run, wait_for

HPC = ROOT / "hpc"


@pytest.fixture(scope="module")
def slurm():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([HPC / "local-slurm.sh", "start", folder], check=True)
        # The node has fewer CPUs than it claims, so waiting ranks must yield.
        settings = {
            "SLURM_CONF": f"{folder}/slurm.conf",
            "OMPI_MCA_mpi_yield_when_idle": "1",
            "PATH": f"{BUILT}:{os.environ['PATH']}",
        }
        try:
            yield lambda *arguments: subprocess.check_output(
                arguments, env=os.environ | LOCAL_MPI | settings, text=True
            ).strip()
        finally:
            subprocess.run([HPC / "local-slurm.sh", "stop", folder], check=True)


@pytest.fixture(autouse=True)
def in_folder_with_spaces(in_own_folder, monkeypatch):
    Path("my runs").mkdir()
    monkeypatch.chdir("my runs")


def finish(slurm, number):
    """Waits for the job to end well, and returns its logs."""
    wait_for(lambda: not slurm("squeue", "--noheader", "--jobs", number), 0.3)
    logs = "".join(path.read_text() for path in Path().glob("slurm-*.out"))
    assert {
        word for word in slurm("scontrol", "show", "job", number).split() if word.startswith("JobState=")
    } == {"JobState=COMPLETED"}, logs
    return logs


def test_the_hybrid_script_runs_ranks_with_threads(slurm):
    settings = MRI | {"sampler.iterations": 20}
    logs = finish(
        slurm, slurm("sbatch", "--parsable", HPC / "hybrid.sbatch", job(settings, "my job.toml").resolve())
    )
    assert "ranks: 4" in logs
    assert_agree(Result(Path("my job.h5")), run(settings))


def test_the_slices_script_shares_a_stack_among_its_ranks(slurm):
    logs = finish(
        slurm, slurm("sbatch", "--parsable", "--ntasks=3", HPC / "slices.sbatch", job(STACK).resolve())
    )
    assert "3 slices, 3 at a time" in logs
    assert_agree(Result(Path("job.h5")), run(STACK))


def test_the_sweep_script_gives_a_result_for_each_lambda(slurm):
    finish(slurm, slurm("sbatch", "--parsable", HPC / "sweep.sbatch", job(LINEAR, "my job.toml")))
    assert [Result(Path(f"my job-lambda-{value}.h5"))["parameters/lambda"] for value in (15, 30, 45, 60)] == [
        15,
        30,
        45,
        60,
    ]


def test_a_signalled_job_requeues_itself_and_ends_with_the_unbroken_result(slurm):
    settings = MRI | {
        "sampler.iterations": 0,
        "refine.sweeps": 1000,
        "refine.draws": 4,
        "checkpoint.every": 50,
    }
    number = slurm(
        "sbatch", "--parsable", HPC / "requeue.sbatch", job(settings, "my job.toml"), "--out", "my result.h5"
    )
    wait_for(Path("my result.h5.ckpt").exists)
    # To the ranks, as --signal does before the time limit.
    slurm("scancel", "--signal=USR1", number)
    wait_for(lambda: slurm("squeue", "--noheader", "--format=%T", "--jobs", number) == "PENDING", 0.3)
    # Slurm's own wait is two minutes. With none, the node would refuse the job as the one it has just ended.
    time.sleep(5)
    slurm("scontrol", "update", f"jobid={number}", "StartTime=now")
    logs = finish(slurm, number)
    assert all(
        words in logs for words in ("ranks: 16", "stopped by a signal", "requeueing", "resuming from")
    ), logs
    assert_same_bits(Result(Path("my result.h5")), run(settings))
