"""From a user's own file to an answer. The readers' own tests are beside them, in src/io."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from PIL import Image

from tests.harness import program
from tests.harness.problems import brain, scan
from tests.harness.program import DATA
from tests.reference.imaging import centred_fourier
from tests.support import LINEAR, assert_same_bits, output, refusal, run

ROWS = list(csv.reader((DATA / "diabetes.csv").read_text().splitlines()))
FEW = {"sampler.particles": 8}


def text_of(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


FORMS = {
    "German Excel": text_of(ROWS, ";", "\r\n").replace(".", ",").encode("utf-8-sig"),
    "Unicode text": ("Diabetes – 2004\r\n\r\n" + text_of(ROWS, "\t", "\r\n")).encode("utf-16"),
    "R": text_of([[f'"{number or ""}"', *row] for number, row in enumerate(ROWS)]).encode(),
    "spaces": text_of([[f"{cell:>9}" for cell in row] for row in ROWS], " ", "\r").encode(),
}


def initialised(*arguments, settings=None):
    Path("elsewhere").mkdir(exist_ok=True)
    Path("elsewhere/job.toml").write_text(output("init", *arguments), encoding="utf-8")
    return program.run(Path("elsewhere/job.toml"), Path("out.h5"), settings)


@pytest.mark.parametrize("form", [*FORMS, "xlsx"])
def test_each_form_of_a_table_gives_the_clean_result(form):
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in [ROWS[0], *np.array(ROWS[1:], float).tolist()]:
            book.active.append(row)
        book.save("table")
    else:
        Path("table").write_bytes(FORMS[form])
    assert_same_bits(run(LINEAR), run(LINEAR | {"model.data": "table", "model.target": "Y"}))


@pytest.mark.parametrize("kind", ["linear", "logistic", "bnn", "image", "mri", "mixture"])
def test_init_with_no_data_prints_a_job_that_runs(kind):
    result = initialised(kind, settings=FEW if kind in ("bnn", "image", "mri") else {})
    assert np.all(result["summary/sd"] >= 0) and (kind == "mixture" or not result.warnings)
    if kind in ("image", "mri"):
        assert result["metrics/psnr"] > result["metrics/psnr_back_projection"] + 1.5


def test_init_copes_with_a_messy_table():
    rng = np.random.default_rng(0)
    dose, site = rng.normal(5, 2, 300), rng.choice(["north", "south", "west"], 300)
    outcome = 3 * dose + 4 * (site == "west") + rng.normal(size=300)
    rows = [
        [f"P{n}", str(n), "2024", f"{x:.3f}" if n % 50 else "NA", s, f"{y:.3f}", ""]
        for n, (x, s, y) in enumerate(zip(dose, site, outcome, strict=True))
    ]
    Path('my "data".csv').write_text(
        text_of([["patient", "no", "year", "dose", "site", "outcome", "remarks"], *rows])
    )
    result = initialised("linear", 'my "data".csv')
    found = {
        entry["name"]: entry for entry in json.loads(output("summary", "out.h5", "--json"))["coefficients"]
    }
    assert list(found) == ["dose", "site=south", "site=west", "intercept"] and not result.warnings
    assert all(
        abs(entry["mean"] - truth) < 3.5 * entry["sd"]
        for entry, truth in zip(found.values(), [3, 0, 4, 0], strict=True)
    )
    assert result["parameters/noise_sd"] == pytest.approx(1, rel=0.15)


def test_a_missing_value_is_named_and_a_constant_column_gives_no_nan():
    rows = [[*row, "7" if number else "lot"] for number, row in enumerate(ROWS)]
    rows[5][2] = ""
    Path("table.csv").write_text(text_of(rows))
    settings = LINEAR | {"model.data": "table.csv", "model.target": "y", "refine.sweeps": 100}
    assert 'line 6 (data row 4), column "bmi"' in refusal(settings)
    result = run(settings | {"model.missing": "drop"})
    assert result["summary/sd"][10] == pytest.approx(2**0.5 / 0.1, rel=0.1) and "is constant" in result.stderr


def test_init_denoises_a_picture_with_an_estimated_noise():
    truth = 0.2 + 0.6 * brain(64)[:61, :50]
    Image.fromarray(
        (65535 * np.clip(truth + 0.05 * np.random.default_rng(0).normal(size=truth.shape), 0, 1)).astype("u2")
    ).save("noisy.png")
    result = initialised("image", "noisy.png")
    assert (
        result["parameters/noise_sd"] == pytest.approx(0.05, rel=0.2)
        and np.std(result["summary/mean"] - truth) < 0.04
    )


def coil_scan():
    rows, columns = np.mgrid[-1:1:61j, -1:1:50j]
    truth = brain(64)[:61, 7:57] * np.exp(1j * (rows + 0.5 * columns))
    maps = np.array(
        [
            np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / 3 + 1j * x * rows)
            for y, x in [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        ]
    )
    return np.abs(truth), scan(
        truth * maps / np.linalg.norm(maps, axis=0), 0.02, np.random.default_rng(0), 0.4
    )


def scans_in_two_units(settings):
    results = []
    for scale in (1, 1e6):
        np.save("kspace.npy", coil_scan()[1] * scale)
        results.append(initialised("mri", "kspace.npy", settings=FEW | {"refine.sweeps": 100} | settings))
    return results


def test_scanner_units_change_no_draw_of_plain_gibbs():
    small, large = scans_in_two_units({"prior.kind": "l1", "refine.effort": 1})
    for name in ("summary/mean", "summary/sd"):
        np.testing.assert_allclose(large[name] / 1e6, small[name], atol=1e-6)


def test_several_coils_reconstruct_in_any_scanner_units():
    """Over-relaxed chains amplify rounding, so two runs agree only within their Monte Carlo error."""
    truth, (small, large) = coil_scan()[0], scans_in_two_units({"prior.kind": "tv"})
    zero_filled, mean = (
        np.linalg.norm(small[name], axis=2) for name in ("data/back_projection", "summary/mean")
    )
    assert np.std(mean - truth) < 0.95 * np.std(zero_filled - truth)
    assert large["parameters/noise_sd"] / 1e6 == pytest.approx(small["parameters/noise_sd"], rel=1e-9)
    assert large["parameters/lambda"] * 1e6 == pytest.approx(small["parameters/lambda"], rel=0.01)
    assert np.median(large["summary/sd"] / small["summary/sd"]) == pytest.approx(1e6, rel=0.01)
    errors = (large["summary/mean"] / 1e6 - small["summary/mean"]) / small["summary/mcse"]
    assert np.sqrt(np.mean(errors**2)) < 2


def test_uncentred_kspace_is_warned_of():
    settings = {
        "model.kind": "mri",
        "model.kspace": "kspace.npy",
        "model.noise_sd": 0.02,
        "prior.lambda": 20,
        "sampler.iterations": 0,
    }
    for shift, expected in [(np.fft.ifftshift, True), (np.asarray, False)]:
        np.save("kspace.npy", shift(centred_fourier(brain(32))))
        assert ("uncentred" in run(settings).stderr) is expected


@pytest.mark.parametrize(
    "name", ["phantom_1coil_kspace.cfl", "phantom_2coil_kspace.npy", "brain_8coil_kspace.npy"]
)
def test_measured_kspace_reconstructs(name, outside):
    brief = {"sampler.particles": 2, "refine.sweeps": 20, "refine.effort": 4} | (
        {"prior.kind": "tv", "prior.lambda": 12} if "brain" in name else {}
    )
    result = initialised("mri", outside / "mri" / name, settings=brief)
    mean, zero_filled = (
        np.linalg.norm(result[name], axis=2) for name in ("summary/mean", "data/back_projection")
    )
    assert np.corrcoef(mean.ravel(), zero_filled.ravel())[0, 1] > 0.95 and "uncentred" not in result.stderr
    assert 1e-3 < np.median(result["summary/sd"]) / mean.max() < 0.1
