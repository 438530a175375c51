"""Pictures go in and come out in the formats of microscopy, astronomy and medicine."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

from tests.harness import program
from tests.harness.program import ROOT
from tests.support import PATIENCE, call, output, run

READERS = ROOT / "tests" / "fixtures" / "readers"
STORED = READERS / "stored"
BRIEF = {"sampler.particles": 4, "sampler.iterations": 1, "refine.sweeps": 0}


def with_truth(path):
    """A result stores its truth as it was read."""
    return run(
        {
            "model.kind": "image",
            "model.truth": path,
            "model.noise_sd": 1,
            "prior.kind": "tv",
            "prior.lambda": 1,
        }
        | BRIEF
    )


def test_init_takes_fits_as_it_takes_npy():
    np.save("z.npy", fits.getdata(STORED / "z.fits"))
    means = []
    for data in (STORED / "z.fits", "z.npy"):
        Path("job.toml").write_text(output("init", "image", data), encoding="utf-8")
        means.append(program.run(Path("job.toml"), Path("out.h5"), BRIEF, timeout=PATIENCE)["summary/mean"])
    np.testing.assert_array_equal(*means)


@pytest.mark.parametrize("name", ["counts", "psf"])
def test_chandra_files_are_read_as_astropy_reads_them(name, outside):
    path = outside / "counts" / f"chandra-{name}-obs-id-4683.fits.gz"
    np.testing.assert_array_equal(with_truth(path)["data/truth"], fits.getdata(path))


@pytest.mark.parametrize(
    ("file", "note"),
    [
        ("grey16.png", "scaled: stored 0 is read as 0, and 65535 as 1"),
        ("stored/min-is-white.tif", "inverted, as it is min-is-white"),
        ("stored/values-packed.nc", "read as 0.05 × stored + 500"),
        ("stored/ct.dcm", "read as 2 × stored − 1024"),
    ],
)
def test_scaling_and_inversion_are_noted(file, note):
    assert f"{file}: {note}" in with_truth(READERS / file).stderr


def test_uncomputed_formulas_are_reported_with_their_cure():
    done = call("init", "linear", STORED / "formulas-uncomputed.xlsx")
    assert "never computed, so they are missing values; recalculate" in done.stderr
