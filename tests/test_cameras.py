"""Pictures that break the plainest model end rightly through `brwp init`, or are said not to fit."""

from pathlib import Path

import numpy as np
import pytest
import tomllib
from astropy.io import fits
from PIL import Image
from scipy.signal import convolve2d

from tests.harness import program
from tests.harness.newcomer import init, psnr, run_init, score
from tests.harness.pictures import TASKS, Acquisition, shrunk
from tests.harness.problems import brain, scan
from tests.harness.program import DATA, ROOT
from tests.support import PATIENCE, call, job, output, refusal, run

CASES = ROOT / "tests" / "fixtures" / "cases"
# Enough to judge the picture by, though not to converge.
BRIEF = {"sampler.particles": 4, "refine.sweeps": 140, "refine.warmup": 40}
PLAIN = {"prior.kind": "tv", "sampler.particles": 2, "sampler.iterations": 0, "refine.sweeps": 30}


def inputs(case):
    """Its kind, its data and what else a user would give."""
    data = next(path for path in (CASES / case).iterdir() if path.stem in ("z", "k"))
    psf = CASES / case / "psf.npy"
    return "mri" if data.stem == "k" else "image", data, {"model.psf": psf} if psf.exists() else {}


def through_init(case, settings=BRIEF):
    """The job's model, its result and its scores."""
    written = init(*inputs(case), Path())
    result = program.run(written, Path("out.h5"), settings, timeout=PATIENCE)
    return (
        tomllib.loads(written.read_text())["model"],
        result,
        score(result, np.load(CASES / case / "truth.npy")),
    )


def plainly(case):
    """With no thought for its fault."""
    kind, data, given = inputs(case)
    return {"model.kind": kind, "model.kspace" if kind == "mri" else "model.observed": data} | given | PLAIN


def camera(side=64):
    picture = shrunk(np.asarray(Image.open(DATA / "camera.png"), float), 4)
    return picture.reshape(side, 128 // side, side, -1).mean((1, 3))


@pytest.mark.parametrize(
    ("case", "keys", "least_psnr"),
    [
        ("deblur-edges-gaussian", {"border": "open"}, 25),
        ("deblur-edges-motion", {"border": "open"}, 27),
        ("dead-pixels", {"noise": "student"}, 24.3),
        ("psf-at-corner", {"psf_centre": [0, 0]}, 24.3),
        ("psf-off-centre", {"psf_centre": [15, 10]}, 24.3),
        ("fits", {}, 30),
        ("nan-under-mask", {}, 30),
        ("noise-sd-in-counts", {}, 59),
        ("kspace-spike", {"noise": "student"}, 29),
    ],
)
def test_a_case_ends_in_its_right_picture(case, keys, least_psnr):
    model, result, scores = through_init(
        case, BRIEF | ({"refine.sweeps": 300} if case == "dead-pixels" else {})
    )
    assert keys.items() <= model.items() and result["diagnostics/fits"]
    assert scores.psnr > least_psnr and 0.85 < scores.cover < 0.97


@pytest.mark.parametrize(
    ("case", "key", "bright"),
    [("poisson-noise", "gain", 0.0025), ("init-no-job-counts", "gain", 2), ("saturated", "saturation", 1)],
)
def test_a_case_is_covered_in_its_bright_and_its_dark_parts(case, key, bright):
    model, result, scores = through_init(
        case, BRIEF | ({"refine.sweeps": 600} if case == "saturated" else {})
    )
    is_bright = np.load(CASES / case / "truth.npy") > bright
    assert key in model and result["diagnostics/fits"]
    assert min(scores.held[is_bright].mean(), scores.held[~is_bright].mean()) > 0.85


@pytest.mark.parametrize(
    ("case", "cause"), [("jpeg-deblur", "JPEG"), ("correlated-pixel-noise", "correlated")]
)
def test_smoothed_noise_gives_a_better_picture_and_a_warning(case, cause):
    _, result, scores = through_init(case)
    assert cause in Path("job.toml").read_text() and not result["diagnostics/fits"]
    assert scores.psnr > psnr(result["data/observed"], np.load(CASES / case / "truth.npy")) + 1.5


@pytest.mark.parametrize(
    ("case", "change", "words"),
    [
        ("deblur-edges-motion", {}, ['model.border = "open"']),
        ("deblur-edges-gaussian", {}, ['model.border = "open"']),
        ("dead-pixels", {}, ["outliers", "model.mask"]),
        ("poisson-noise", {}, ["grows with brightness", '"poisson"']),
        ("saturated", {}, ["saturated", "model.saturation = 1"]),
        ("psf-off-centre", {}, ["by (3, -2)"]),
        ("jpeg-deblur", {}, ["JPEG"]),
        ("correlated-pixel-noise", {}, ["correlated"]),
        ("noise-sd-in-counts", {"model.noise_sd": 105}, ["divided by 65535", "model.noise_sd = 0.0016"]),
        ("kspace-spike", {}, ["spikes", "model.mask"]),
        ("correlated-coils", {}, ["whiten"]),
        ("fits", {"model.noise_sd": 0.2}, ["lower model.noise_sd"]),
    ],
)
def test_a_plain_job_is_told_that_it_does_not_fit_and_never_to_sweep_more(case, change, words):
    result = run(plainly(case) | change | ({"prior.kind": "adaptive"} if case == "fits" else {}))
    verdict = " ".join(line for line in result.stdout.splitlines() if line.startswith("fits       NO"))
    assert result["diagnostics/fits"] == 0 and [word for word in words if word not in verdict] == []
    assert "refine.sweeps" not in result.stderr
    page = Path(output("report", "out.h5").strip()).read_text(encoding="utf-8")
    assert page.index("does not fit the data") < page.index("<table") < page.index("in sds of the noise")


def test_kspace_whose_edge_hides_the_noise_does_not_fit():
    full = scan(brain(64), 0.02, np.random.default_rng(1), 1)
    for kspace, cause in [
        (full * np.outer(*[np.hamming(64)] * 2), "filtered"),
        (np.where(abs(full) > 0.1, full, 1e-12), "round-off"),
    ]:
        np.save("k.npy", kspace)
        assert cause in call("check", job({"model.kind": "mri", "model.kspace": "k.npy"})).stderr


@pytest.mark.parametrize("task", TASKS)
def test_clean_data_raise_no_alarm(task):
    instrument, sds = TASKS[task]
    for truth, sd in [(camera(128), sds[0]), (brain(128), sds[1])]:
        acquisition = instrument(truth, sd, np.random.default_rng(2))
        written = init(acquisition.kind, *acquisition.save(Path()), Path())
        model = tomllib.loads(written.read_text())["model"]
        assert (
            model["noise_sd"] == "auto"
            and "noise" not in model
            and "warning" not in call("check", written).stderr
        )


@pytest.mark.parametrize("peak", [3, 30, 300])
def test_counts_are_covered_in_the_bright_and_the_dark(peak):
    truth = peak * camera()
    data, _ = Acquisition("image", np.random.default_rng(3).poisson(truth)).save(Path())
    result = run_init("image", data, BRIEF, Path())
    held, is_bright = score(result, truth).held, truth > np.median(truth)
    assert result["parameters/gain"] == 1 and result.draws.min() >= 0
    assert min(held[is_bright].mean(), held[~is_bright].mean()) > 0.85


def test_a_camera_is_described_in_stored_counts_or_in_scaled_units():
    settings = plainly("poisson-noise") | {"model.noise": "poisson", "prior.lambda": 5000, "refine.sweeps": 4}
    counts = {"model.gain": 1, "model.offset": 100, "model.read_noise": 2}
    for given in (counts, {key: value / 65535 for key, value in counts.items()}):
        result = run(settings | given)
        assert [65535 * result[key.replace("model.", "parameters/")] for key in counts] == pytest.approx(
            [1, 100, 2]
        )
        assert result.draws.min() >= 100 / 65535 - 1e-15


def test_each_pixel_may_have_its_own_noise_sd():
    sds = np.where(np.arange(12).reshape(3, 4) % 3, 0.1, 0.5)
    z = np.random.default_rng(1).normal(size=sds.shape)
    np.save("sd.npy", sds), np.save("z.npy", z)
    settings = {
        "model.kind": "image",
        "model.observed": "z.npy",
        "model.noise_sd": "sd.npy",
        "prior.basis": "pixel",
    }
    settings |= {"prior.lambda": 0, "sampler.iterations": 0, "refine.sweeps": 400}
    result = run(settings)
    np.testing.assert_allclose(result["summary/sd"], sds, rtol=0.03)
    assert np.abs((result["summary/mean"] - z) / sds).max() < 0.04
    np.save("sd.npy", sds.T)
    assert "has shape [4, 3], but the data have [3, 4]" in refusal(settings)
    np.save("sd.npy", sds - 0.1)
    assert "holds 0 at [0, 1]" in refusal(settings)


def test_noise_that_was_clipped_at_black_is_taken_as_a_bound():
    truth = brain(64)
    Image.fromarray(
        np.random.default_rng(1).normal(255 * truth, 12).round().clip(0, 255).astype("uint8")
    ).save("z.png")
    result = run_init("image", Path("z.png"), BRIEF, Path())
    assert "black_level = 0" in Path("job.toml").read_text() and result["diagnostics/fits"]
    assert abs(result["summary/mean"][truth == 0].mean()) < 0.5 * result["data/observed"][truth == 0].mean()


def test_an_open_border_is_the_valid_part_of_a_convolution():
    psf, z = np.array([[0.1, 0.2, 0.3], [0.05, 0.25, 0.1]]), np.random.default_rng(1).normal(size=(4, 5))
    np.save("psf.npy", psf), np.save("z.npy", z)
    model = {"model.kind": "image", "model.observed": "z.npy", "model.psf": "psf.npy", "model.border": "open"}
    prior = {"model.noise_sd": 0.2, "prior.basis": "pixel", "prior.lambda": 0, "prior.ridge": 1}
    result = run(model | prior | {"sampler.iterations": 0, "refine.sweeps": 400})
    a = np.array([convolve2d(unit, psf, "valid").ravel() for unit in np.eye(35).reshape(35, 5, 7)]).T / 0.2
    covariance = np.linalg.inv(a.T @ a + np.eye(35))
    mean, sd = (
        x.reshape(5, 7)[:4, 1:6] for x in (covariance @ a.T @ z.ravel() / 0.2, np.sqrt(np.diag(covariance)))
    )
    np.testing.assert_allclose(result["summary/sd"], sd, rtol=0.03)
    assert np.abs((result["summary/mean"] - mean) / sd).max() < 0.05


def test_transposed_weights_are_refused_with_both_shapes():
    folder = CASES / "weights-transposed"
    message = refusal(
        {
            "model.kind": "image",
            "model.observed": folder / "z.npy",
            "model.noise_sd": 0.1,
            "prior.weights": folder / "w.npy",
        }
    )
    assert "[10, 6]" in message and "[6, 10]" in message and "transpose" in message


def test_init_marks_what_must_be_filled_in():
    np.save("flat.npy", np.ones((9, 9)))
    for kind, data, key in [
        ("mri", CASES / "init-no-job-no-centre" / "k.npy", "sensitivities"),
        ("image", "flat.npy", "noise_sd"),
    ]:
        done = call("init", kind, data)
        assert done.returncode == 0 and tomllib.loads(done.stdout)["model"][key] == "FILL IN"
        assert f"model.{key} is filled in" in done.stderr and "line" not in done.stderr
        Path("job.toml").write_text(done.stdout)
        assert f"model.{key} has not been filled in" in call("run", "job.toml").stderr


def test_init_chooses_in_the_light_of_the_keys_that_are_set():
    def written(*assignments):
        flags = [part for assignment in assignments for part in ("--set", assignment)]
        return tomllib.loads(output("init", "image", CASES / "poisson-noise" / "z.tif", *flags))

    assert written("prior.lambda=3")["prior"] == {"kind": "tv", "lambda": 3}
    assert written("prior.per_band=true", "model.noise=gaussian")["prior"]["kind"] == "l1"
    assert (
        written("model.psf=1.5", "seed=4", "checkpoint.every=9").items()
        >= {"seed": 4, "checkpoint": {"every": 9}}.items()
    )
    assert "noise" not in written("model.noise_sd=1e-4")["model"]
    done = call("init", "image", CASES / "fits" / "z.fits", "--set", "model.bordr=open")
    assert done.returncode == 2 and "did you mean model.border" in done.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model.gain": 2}, "model.gain does not go with"),
        ({"model.noise": "poisson", "model.noise_sd": 1}, "model.noise_sd does not go with"),
        ({"model.noise": "poisson", "model.offset": 5000}, "model.offset is above"),
        ({"model.noise": "poisson", "prior.kind": "l1", "prior.basis": "haar"}, "photon noise needs pixels"),
        ({"model.saturation": 1e-9}, "leaves every pixel clipped"),
        ({"model.psf": CASES / "saturated" / "psf.npy", "model.psf_centre": [9, 0]}, "lies outside the PSF"),
    ],
)
def test_a_bad_camera_key_is_named(change, message):
    assert message in refusal(plainly("poisson-noise") | change)


def test_the_mean_and_sd_export_to_tiff_and_fits():
    result = run(plainly("fits") | {"refine.sweeps": 6})
    output("export", "out.h5", "--format", "tiff"), output("export", "out.h5", "--format", "fits")
    for name in ("mean", "sd"):
        np.testing.assert_allclose(
            np.asarray(Image.open(f"out.{name}.tif")), result[f"summary/{name}"], rtol=1e-6
        )
        np.testing.assert_array_equal(fits.getdata(f"out.{name}.fits"), result[f"summary/{name}"])


def test_the_chandra_counts_are_taken_for_photons(outside):
    counts, psf = (outside / "counts" / f"chandra-{name}-obs-id-4683.fits.gz" for name in ("counts", "psf"))
    model = tomllib.loads(init("image", counts, {"model.psf": psf}, Path()).read_text())["model"]
    assert (model["noise"], model["border"]) == ("poisson", "open")
