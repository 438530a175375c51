"""Two hosts over TCP, and a disk that is really full."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.harness.program import BUILT, LOCAL_MPI, Result
from tests.support import MRI, PATIENCE, assert_agree, assert_same_bits, job, launch, refusal, run, wait_for

ADDRESSES = ["10.77.0.1", "10.77.0.2"]


def ip(line):
    subprocess.run(["ip", *line.split()], check=True)


@pytest.fixture
def hosts():
    """Two network namespaces, joined only to each other."""
    names = [f"brwp-{os.getpid()}-{number}" for number in (1, 2)]
    try:
        for name in names:
            ip(f"netns add {name}")
        ip(f"link add wire netns {names[0]} type veth peer name wire netns {names[1]}")
        for name, address in zip(names, ADDRESSES, strict=True):
            for step in (f"address add {address}/24 dev wire", "link set wire up", "link set lo up"):
                ip(f"-n {name} {step}")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


@pytest.mark.parametrize("exchange", ["allgather", "transpose"])
def test_ranks_on_two_hosts_agree_with_one_process(hosts, exchange):
    settings = MRI | {"sampler.iterations": 20, "sampler.exchange": exchange}
    network = {
        "btl": "self,tcp",
        "btl_tcp_if_include": "wire",
        "oob_tcp_if_include": "wire",
        "mpi_yield_when_idle": "1",
    }
    network["plm_rsh_agent"] = str(Path(__file__).with_name("enter-host.sh"))
    environment = (
        os.environ
        | LOCAL_MPI
        | {f"OMPI_MCA_{key}": value for key, value in network.items()}
        | {"BRWP_SECOND_HOST": hosts[1]}
    )
    mpirun = [
        "mpirun",
        "-n",
        "4",
        "--host",
        ",".join(f"{address}:2" for address in ADDRESSES),
        "--bind-to",
        "none",
    ]
    subprocess.run(
        ["ip", "netns", "exec", hosts[0], *mpirun, BUILT / "brwp-dist", "run", job(settings)],
        env=environment,
        check=True,
        timeout=PATIENCE,
    )
    sent = subprocess.check_output(
        ["ip", "netns", "exec", hosts[1], "cat", "/sys/class/net/wire/statistics/tx_bytes"]
    )
    assert int(sent) > 20 * 100 * 23 * 28 * 8 / 4
    assert_agree(Result(Path("job.h5")), run(settings))


@pytest.fixture
def small_disk(tmp_path, monkeypatch):
    disk = tmp_path / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk], check=True)
    monkeypatch.chdir(disk)
    yield disk
    os.chdir(tmp_path)
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize("ranks", [0, 3])
def test_a_disk_that_fills_loses_nothing_that_was_saved(small_disk, ranks):
    settings = MRI | {"sampler.iterations": 600, "checkpoint.every": 100}
    assert "of disk, but only" in refusal(settings | {"sampler.particles": 1000})
    job(settings)
    process = launch(ranks=ranks)
    wait_for(Path("out.h5.ckpt").exists)
    with pytest.raises(OSError, match="No space"), open("filler", "wb", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))
    message = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1 and "out.h5: cannot be written (No space left on device)" in message, (
        message
    )
    Path("filler").unlink()
    resumed = run(settings, flags=["--resume"], ranks=ranks)
    assert "resuming from" in resumed.stderr
    assert_same_bits(resumed, run(settings, small_disk.parent / "unbroken.h5", ranks=ranks))
