"""Runs the built program and reads its results."""

import json
import os
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
JOBS = ROOT / "jobs"
DATA = JOBS / "data"
MAIN_JOB = JOBS / "mri-128.toml"
BUILT = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release"

# Open MPI's settings for any number of ranks, as any user, on this machine alone.
LOCAL_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}

Settings = Mapping[str, Any]


def toml(value: Any) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)


def write_job(path: Path, settings: Settings) -> Path:
    """Settings go by dotted key, such as model.kind."""
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in settings.items()), encoding="utf-8")
    return path


def overrides(settings: Settings) -> list[str]:
    return [part for key, value in settings.items() for part in ("--set", f"{key}={toml(value)}")]


def command(*arguments: object, ranks: int = 0) -> list[str]:
    """With ranks, the distributed program under mpirun."""
    program = ["mpirun", "-n", ranks, BUILT / "brwp-dist"] if ranks else [BUILT / "brwp"]
    return [str(part) for part in (*program, *arguments)]


def call(
    *arguments: object, ranks: int = 0, env: Mapping[str, str] | None = None, **options: Any
) -> subprocess.CompletedProcess[str]:
    environment = {**os.environ, **LOCAL_MPI, **(env or {})}
    return subprocess.run(
        command(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        env=environment,
        check=False,
        **options,
    )


class RunError(RuntimeError):
    """The program ended with a status other than 0."""


class Result:
    """A result file, read whole: result["summary/mean"]."""

    def __init__(self, path: Path, stdout: str = "", stderr: str = "") -> None:
        self.path, self.stdout, self.stderr = path, stdout, stderr
        self.arrays: dict[str, Any] = {}
        with h5py.File(path) as file:
            self.attributes = dict(file.attrs)
            for group in file.values():
                self.arrays.update({dataset.name[1:]: dataset[()] for dataset in group.values()})
        self.warnings: list[str] = json.loads(self.attributes["warnings"])
        self.facts: dict[str, float] = json.loads(self.attributes["run"])

    def __getitem__(self, name: str) -> Any:
        return self.arrays[name]

    @property
    def draws(self) -> np.ndarray:
        """One a row."""
        return np.reshape(self["posterior/x"], (-1, self["summary/mean"].size))


def run(
    job: Path,
    out: Path,
    settings: Settings | None = None,
    flags: Sequence[object] = ("--force",),
    **options: Any,
) -> Result:
    done = call("run", job, "--out", out, *overrides(settings or {}), *flags, **options)
    if done.returncode != 0:
        raise RunError(f"status {done.returncode}: {done.stderr}")
    return Result(out, done.stdout, done.stderr)


def ladder(job: Path, out: Path, settings: Settings, iterations: Iterable[int]) -> Iterator[Result]:
    """One run, seen after each number of iterations."""
    for rung, count in enumerate(iterations):
        yield run(job, out, {**settings, "sampler.iterations": count}, ["--resume" if rung else "--force"])


def markdown(rows: Sequence[Mapping[str, object]]) -> str:
    headings = list(dict.fromkeys(key for row in rows for key in row))
    lines = [
        headings,
        ["---"] * len(headings),
        *([str(row.get(key, "")) for key in headings] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
