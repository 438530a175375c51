"""The package installs, and the program does what the manual says."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.harness.program import BUILT, DATA, ROOT, Result
from tests.support import LINEAR, assert_agree, job, run

DOCS = ROOT / "docs"


def follow(page):
    """Runs a page's commands in a folder that holds the packaged data."""
    shutil.copytree(DATA, "jobs/data")
    script = "\n".join(re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL))
    subprocess.run(["bash", "-euo", "pipefail", "-c", script], check=True)


@pytest.mark.long
def test_the_package_installs_a_working_program_without_mpi_linked():
    cargo = {"cwd": ROOT, "check": True, "env": os.environ | {"CARGO_TARGET_DIR": str(BUILT.parent)}}
    subprocess.run(["cargo", "package", "--quiet", "--no-verify", "--allow-dirty", "--locked"], **cargo)
    crate = max((BUILT.parent / "package").glob("brwp-*.crate"), key=os.path.getmtime)
    subprocess.run(["tar", "-xf", crate], check=True)
    # A copy of the build folder leaves the programs under test alone; the same flags reuse its dependencies.
    Path("target").mkdir()
    subprocess.run(["cp", "-a", "--reflink=auto", BUILT, "target"], check=True)
    flags = "--quiet --locked --features mpi --bins --examples --root . --target-dir target"
    quickly = "--config=profile.release.package.brwp.opt-level=0"
    subprocess.run(["cargo", "install", *flags.split(), quickly, "--path", crate.stem], check=True)
    shutil.rmtree("target")
    assert "libmpi" not in subprocess.check_output(["ldd", "bin/brwp"], text=True)
    settings = LINEAR | {"sampler.particles": 20, "sampler.iterations": 10}
    subprocess.run(["bin/brwp", "run", job(settings)], check=True)
    assert_agree(Result(Path("job.h5")), run(settings))


@pytest.mark.parametrize(
    ("page", "result"), [("table.md", "diabetes"), ("kspace.md", "scan"), ("photograph.md", "photo")]
)
def test_a_walk_through_works_outside_the_checkout(page, result, tmp_path, monkeypatch):
    Path("bin").mkdir()
    shutil.copy(BUILT / "brwp", "bin")
    monkeypatch.setenv(
        "PATH", os.pathsep.join([str(tmp_path / "bin"), str(ROOT / ".venv" / "bin"), os.environ["PATH"]])
    )
    follow(page)
    assert Result(Path(f"{result}.h5"))["diagnostics/converged"] and Path(f"{result}.html").exists()


@pytest.mark.parametrize("source", ["keys", "table", "image", "mri/mod", "mixture"])
def test_the_reference_has_every_job_key(source):
    code = (ROOT / "src" / "job" / f"{source}.rs").read_text(encoding="utf-8")
    keys = re.findall(
        r'"(\w+)"', " ".join(re.findall(r"(?:const \w*KEYS:[^=]*=|section\.allow\()(.*?);", code, re.DOTALL))
    )
    reference = (DOCS / "job.md").read_text(encoding="utf-8")
    assert (
        len(keys) >= 5
        and [key for key in keys if f"`{key}`" not in reference and f"`[{key}]`" not in reference] == []
    )


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
        assert [target for target in targets if not (page.parent / target).exists()] == [], page
