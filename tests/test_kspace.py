"""K-space as it comes ends in the right picture through `brwp init`, or is asked about."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tomllib

from tests.harness import program
from tests.harness.newcomer import init, psnr, score
from tests.harness.problems import brain
from tests.harness.program import ROOT
from tests.harness.scanner import coil_maps, fourier, noise
from tests.support import PATIENCE, call, job, refusal, run

CASES = ROOT / "tests" / "fixtures" / "cases"
BRIEF = {"sampler.particles": 4, "refine.sweeps": 100, "refine.warmup": 30}
AT_ONCE = {"model.kind": "mri", "prior.lambda": 20, "sampler.particles": 2, "sampler.iterations": 0}


def through_init(data, given=None, settings=BRIEF):
    written = init("mri", data, given or {}, Path())
    return tomllib.loads(written.read_text())["model"], program.run(
        written, Path("out.h5"), settings, timeout=PATIENCE
    )


def magnitude(result):
    return np.linalg.norm(result["summary/mean"], axis=-1)


@pytest.mark.parametrize(
    ("data", "given", "keys", "least_psnr", "said"),
    [
        (
            "coils-last/k.npy",
            {},
            {"axes": ["row", "column", "coil"]},
            31,
            "4 coils of 64 × 64 k-space, 51.6 %",
        ),
        ("correlated-coils/k.npy", {}, {"whiten": True}, 30, "coils are whitened"),
        ("fastmri-multicoil/k.h5:/kspace", {"model.slices": 1}, {}, 31, "4 coils"),
        ("fastmri-slices-as-coils/k.h5", {"model.slices": 1}, {}, 28.5, "1 coil of"),
        ("fov-wrap/k.npy", {}, {"maps": 2}, 35, "6 coils"),
        ("kspace-chopped/k.npy", {}, {"chop": ["row"]}, 31, "4 coils"),
        ("kspace-roundoff-zeros/k.npy", {}, {}, 31, "48.4 % of the k-space holds only round-off"),
        ("line-mask-1d/k.npy", {"model.mask": CASES / "line-mask-1d/mask.npy"}, {}, 31, "51.6 % measured"),
        ("real-imag-as-coils/k.npy", {}, {"axes": ["part", "row", "column"]}, 28.5, "1 coil of"),
    ],
)
def test_a_case_ends_in_its_right_picture(data, given, keys, least_psnr, said):
    model, result = through_init(CASES / data, given)
    truth = np.load(CASES / data.split("/")[0] / "truth.npy")
    lower, upper = result["magnitude/quantiles"][[1, 5]]
    assert keys.items() <= model.items() and ("maps" in model) == ("maps" in keys)
    assert result["diagnostics/fits"] and said in result.stdout
    assert psnr(magnitude(result), truth) > least_psnr
    assert ((lower <= truth) & (truth <= upper))[truth > 0.05].mean() > 0.78


def test_spokes_are_refused_as_lines_and_reconstructed_from_their_trajectory():
    case = CASES / "radial-as-cartesian"
    assert "model.trajectory is missing" in refusal(AT_ONCE | {"model.kspace": case / "rad.cfl"})
    assert 'trajectory = "FILL IN"' in call("init", "mri", case / "rad.cfl").stdout
    brief = BRIEF | {"refine.sweeps": 40, "refine.warmup": 10, "refine.effort": 1}
    model, result = through_init(case / "rad.cfl", {"model.trajectory": case / "traj.cfl"}, brief)
    truth = np.load(case / "truth.npy")
    assert model["shape"] == [64, 64] and psnr(magnitude(result) / truth.max(), truth / truth.max()) > 38


@pytest.mark.parametrize(
    ("case", "cure"), [("fov-wrap", "model.maps = 2"), ("kspace-chopped", 'model.chop = ["row"]')]
)
def test_a_plain_job_is_told_the_cure(case, cure):
    assert cure in call("check", job(AT_ONCE | {"model.kspace": CASES / case / "k.npy"})).stderr


def test_plain_slices_are_not_taken_for_coils():
    with h5py.File(CASES / "fastmri-slices-as-coils" / "k.h5") as file:
        np.save("distinct.npy", file["kspace"])
    thin = [brain(64) * (1 + 0.02 * np.cos(slice + np.arange(64) / 3)) for slice in range(4)]
    np.save("thin.npy", fourier(np.array(thin)) + noise((4, 64, 64), 0.002, np.random.default_rng(1)))
    for name in ("distinct.npy", "thin.npy"):
        assert tomllib.loads(call("init", "mri", name).stdout)["model"]["axes"] in (
            "FILL IN",
            ["slice", "row", "column"],
        )
        assert "differ as slices do" in call("check", job(AT_ONCE | {"model.kspace": name})).stderr


@pytest.mark.parametrize(
    "axes",
    [
        ["row", "coil", "column"],
        ["depth", "row", "column"],
        ["coil", "depth", "row", "column"],
        ["depth", "row", "column", "coil"],
        ["coil", "row", "column", "slice"],
    ],
)
def test_init_works_out_the_axes_and_they_give_the_same_image(axes):
    volume = np.array(
        [np.roll(np.rot90(brain(64), plane // 2), plane % 2, 1) * (3 < plane < 12) for plane in range(16)]
    )
    truth = volume if "depth" in axes else volume[4:10:2] if "slice" in axes else volume[5]
    kspace = fourier(coil_maps(truth.shape) * truth, 2 + ("depth" in axes))
    kspace += noise(kspace.shape, 0.003, np.random.default_rng(1))
    order = ["coil", *(name for name in ("slice", "depth", "row", "column") if name in axes)]
    if "coil" not in axes:
        kspace, truth, order = kspace[0], truth * np.abs(coil_maps(truth.shape)[0]), order[1:]
    np.save("k.npy", kspace.transpose([order.index(name) for name in axes]))
    quick = {"prior.scale": 0.01, "model.noise_sd": 0.003, "sampler.particles": 2, "refine.sweeps": 2}
    model, result = through_init(Path("k.npy"), settings=quick)
    assert model["axes"] == axes and psnr(magnitude(result), truth) > 38


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model.axes": ["row", "column"]}, "names 2 axes, but the array has shape [64, 64, 4]"),
        ({"model.axes": ["row", "column", "row"]}, "different names"),
        ({"model.axes": ["row", "column", "part"]}, "not 2 long"),
        ({"model.axes": ["row", "column", "slice"], "model.slices": [4]}, "from 0 to 3"),
        ({"model.noise_scan": "three.npy"}, "(4 coils, samples)"),
        ({"model.mask": "three.npy"}, "make them agree"),
        ({"model.sensitivities": "three.npy"}, "must be [4, 64, 64]"),
        ({"model.trajectory": "three.npy", "model.shape": 64}, "model.trajectory has [50] samples"),
    ],
)
def test_arrays_that_do_not_agree_are_refused(change, words):
    np.save("three.npy", np.ones((3, 50)))
    assert words in refusal(AT_ONCE | {"model.kspace": CASES / "coils-last" / "k.npy"} | change)


def test_estimated_maps_agree_with_those_of_barts_ecalib():
    """ecalib.npy is what BART 0.8 gave for `ecalib -m1`. Each has its own phase."""
    case = CASES / "coils-last"
    result = run(AT_ONCE | {"model.kspace": case / "k.npy", "model.sensitivities": "espirit"})
    overlap = np.einsum(
        "crk,rkc->rk", result["data/sensitivities"][0] @ [1, 1j], np.load(case / "ecalib.npy").conj()
    )
    assert np.quantile(np.abs(overlap)[np.load(case / "truth.npy") > 0.2], 0.05) > 0.995


def test_a_noise_scan_whitens_the_coils_and_maps_that_end_at_the_body_leave_no_doubt_outside():
    rng, truth = np.random.default_rng(1), brain(32)
    maps = coil_maps(truth.shape) * (truth > 0.01)
    mixing = np.linalg.cholesky(np.outer(*[[1, 1, 2, 5]] * 2) * (0.7 + 0.3 * np.eye(4)))
    kspace = fourier(maps * truth) + np.tensordot(mixing, noise(maps.shape, 0.01, rng), 1)
    np.save("k.npy", kspace * (np.arange(32) % 2 == 0)), np.save("maps.npy", maps)
    np.save("noise.npy", mixing @ noise((4, 2000), 0.01, rng))
    given = {"model.sensitivities": "maps.npy"}
    _, white = through_init(Path("k.npy"), given | {"model.noise_scan": "noise.npy"}, {})
    _, plain = through_init(Path("k.npy"), given | {"model.whiten": False})
    assert white["diagnostics/converged"] and white["diagnostics/fits"] and not plain["diagnostics/fits"]
    assert white["parameters/noise_sd"] == pytest.approx(0.01 * np.sqrt(31 / 4), rel=0.1)
    assert (
        score(white, truth).psnr > score(plain, truth).psnr + 2
        and score(white, truth).held[truth > 0.01].mean() > 0.85
    )
    assert white["summary/sd"][truth <= 0.01].max() < np.median(white["summary/sd"][truth > 0.01])
