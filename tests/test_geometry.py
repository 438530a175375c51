"""Trajectories and volumes: exact under every image prior, the same on any threads, and through NIfTI."""

from itertools import product
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scipy import ndimage

from tests.harness.newcomer import psnr, run_init
from tests.harness.problems import brain
from tests.harness.scanner import coil_maps, noise, spokes
from tests.reference import dense
from tests.reference.adaptive import AdaptivePosterior
from tests.support import assert_agree, assert_same_bits, output, run

SD = 0.2
PRIORS = {
    "adaptive": {"prior.kind": "adaptive", "prior.scale": 0.2, "prior.imaginary": 0.6},
    "tv": {"prior.kind": "tv", "prior.lambda": 3},
    "haar": {"prior.basis": "haar", "prior.levels": 1, "prior.lambda": 3},
}


def scanned(positions, shape, rng, has_trajectory=True):
    """A complex image through two coils: the job's keys, and the real matrix and data."""
    maps = noise((2, *shape), 0.5, rng)
    matrix = np.concatenate([dense.fourier_matrix(positions, shape) * coil.ravel() for coil in maps])
    z = matrix @ noise((matrix.shape[1],), 0.3, rng) + noise((len(matrix),), SD, rng)
    kspace = z.reshape(2, -1)
    if not has_trajectory:
        kspace = np.zeros(maps.shape, complex)
        kspace[(slice(None), *(positions + np.array(shape) // 2).T)] = z.reshape(2, -1)
    np.save("k.npy", kspace), np.save("maps.npy", maps), np.save("positions.npy", positions)
    keys = {"model.trajectory": "positions.npy", "model.shape": shape}
    keys = keys if has_trajectory else {"model.axes": ["coil", "depth", "row", "column"]}
    keys |= {"model.kind": "mri", "model.kspace": "k.npy", "model.sensitivities": "maps.npy"}
    return keys, dense.as_real(matrix), np.concatenate([z.real, z.imag]), shape


def radial(rng):
    return scanned(spokes(3, 4).reshape(-1, 2), (4, 4), rng)


def radial_with_scatter(rng):
    keys, a, z, shape = radial(rng)
    rings = np.linalg.norm(np.load("positions.npy"), axis=1).astype(int)
    powers = np.array([np.mean(z.reshape(4, -1)[:, rings == ring] ** 2) - SD**2 for ring in rings])
    gains = np.tile(SD / np.sqrt(SD**2 + powers.clip(0)), 4)
    return keys | {"model.scatter": 1}, gains[:, None] * a, gains * z, shape


def scattered_in_a_volume(rng):
    return scanned(rng.normal(0, 0.7, (10, 3)), (2, 4, 2), rng)


def cartesian_volume(rng):
    points = np.array(list(np.ndindex(2, 2, 4))) - [1, 1, 2]
    return scanned(points[(rng.random(16) < 0.6) | ~points.any(1)], (2, 2, 4), rng, has_trajectory=False)


def blurred_volume(rng):
    shape, psf = (4, 2, 4), rng.dirichlet(np.ones(18)).reshape(3, 2, 3)
    units = np.eye(32).reshape(32, *shape)
    matrix = np.array([ndimage.convolve(unit, psf, mode="wrap").ravel() for unit in units]).T
    z = rng.normal(matrix @ rng.normal(size=32), SD)
    np.save("z.npy", z.reshape(shape)), np.save("psf.npy", psf)
    keys = {
        "model.kind": "image",
        "model.observed": "z.npy",
        "model.psf": "psf.npy",
        "model.axes": ["depth", "row", "column"],
    }
    return keys, matrix, z, shape


@pytest.mark.parametrize(
    ("problem", "prior"),
    [
        *product([radial, scattered_in_a_volume, cartesian_volume, blurred_volume], PRIORS),
        (radial_with_scatter, "tv"),
    ],
)
def test_means_and_sds_match_a_dense_sampler(problem, prior):
    rng = np.random.default_rng(1)
    keys, a, z, shape = problem(rng)
    parts = a.shape[1] // np.prod(shape)
    if prior == "adaptive":
        draws = AdaptivePosterior(a, z, SD, shape, scale=0.2, tail=0.04, imaginary=0.6).draws(40, 400, rng)
    else:
        penalty = dense.differences(shape) if prior == "tv" else dense.wavelets(shape, "haar", 1)
        draws = dense.l1_draws(a / SD, z / SD, 3 * np.kron(np.eye(parts), penalty), 400, rng)
    sampling = {"model.noise_sd": SD, "sampler.particles": 8, "sampler.iterations": 5, "refine.sweeps": 900}
    result = run(keys | PRIORS[prior] | sampling)
    mean, sd = (result[f"summary/{name}"].reshape(-1, parts).T.ravel() for name in ("mean", "sd"))
    assert result["diagnostics/converged"]
    assert np.abs((mean - draws.mean(0)) / sd).max() < 0.09 and np.abs(sd / draws.std(0) - 1).max() < 0.07


def head(depth=12, side=32):
    return np.array([brain(side) * np.sqrt(1 - height**2) for height in np.linspace(-0.9, 0.9, depth)])


@pytest.mark.parametrize("geometry", ["radial", "volume"])
def test_the_flow_under_l1_spreads_about_a_good_image_alike_on_any_ranks(geometry):
    (
        np.save("truth.npy", brain(32) if geometry == "radial" else head(8)),
        np.save("spokes.npy", spokes(16, 32)),
    )
    keys = {"model.trajectory": "spokes.npy"} if geometry == "radial" else {"model.fraction": 0.4}
    keys |= {"model.kind": "mri", "model.truth": "truth.npy", "model.noise_sd": 0.01}
    keys |= {"prior.lambda": 40, "prior.levels": 2, "sampler.particles": 12, "sampler.iterations": 20}
    result = run(keys)
    assert result["metrics/psnr"] > 24 and result["trace/spread"][-1] > 1.05 * result["trace/spread"][0]
    assert_agree(result, run(keys, ranks=3), 1e-7)


@pytest.mark.parametrize("prior", PRIORS)
def test_one_large_chain_has_the_same_bits_on_any_threads(prior):
    truth = head(18, 64)
    np.save("truth.npy", truth), np.save("maps.npy", coil_maps(truth.shape)[:2])
    keys = {
        "model.kind": "mri",
        "model.truth": "truth.npy",
        "model.sensitivities": "maps.npy",
        "model.complex": True,
    }
    keys |= PRIORS[prior] | {"model.noise_sd": 0.02, "sampler.particles": 1, "sampler.iterations": 0}
    keys |= {"sampler.start": "data", "refine.sweeps": 3, "refine.effort": 3}
    assert_same_bits(*(run(keys, flags=["--force", "--threads", threads]) for threads in (1, 3)))


@pytest.mark.parametrize("prior", ["adaptive", "tv"])
@pytest.mark.long
def test_a_volume_that_is_swept_in_slabs_has_the_spreads_of_a_smaller_one(prior):
    """Both are even noise, so far from their borders they follow one law. Two chains give quantiles."""
    spreads = []
    for shape in [(24, 40, 40), (24, 76, 76)]:
        np.save("z.npy", np.random.default_rng(1).normal(0, SD, shape))
        keys = {
            "model.kind": "image",
            "model.observed": "z.npy",
            "model.noise_sd": SD,
            "sampler.particles": 2,
        }
        result = run(
            keys
            | PRIORS[prior]
            | {"sampler.iterations": 0, "refine.sweeps": 80, "refine.warmup": 15, "refine.effort": 3}
        )
        inner = np.s_[4:-4, 4:-4, 4:-4]
        lower, upper = result["summary/quantiles"][[1, 5]]
        assert (upper - lower)[inner].mean() == pytest.approx(
            3.29 * result["summary/sd"][inner].mean(), rel=0.04
        )
        spreads.append(result["summary/sd"][inner].mean((1, 2)))
    np.testing.assert_allclose(*spreads, rtol=0.03)


AFFINE = np.array([[0, -2, 0, 30], [1.5, 0, 0, -20], [0, 0, 3, 7], [0, 0, 0, 1]])


@pytest.mark.parametrize(
    ("given", "part"), [({"model.psf": 0.7}, np.s_[:]), ({"model.slices": [2, 3, 4]}, np.s_[:, :, 2:5])]
)
def test_nifti_comes_out_with_its_geometry(given, part):
    truth = head(8).transpose(1, 2, 0)
    blurred = ndimage.gaussian_filter(truth, given.get("model.psf", 0), mode="nearest")
    image = nibabel.Nifti1Image(np.random.default_rng(1).normal(blurred, 0.04), AFFINE)
    image.set_qform(AFFINE, 1)
    nibabel.save(image, "head.nii.gz")
    result = run_init(
        "image",
        Path("head.nii.gz"),
        given | {"model.noise_sd": 0.04, "refine.sweeps": 30, "sampler.particles": 2},
        Path(),
    )
    written, expected = nibabel.load("out.mean.nii"), image.slicer[part]
    np.testing.assert_allclose([written.get_sform(), written.get_qform()], [expected.affine] * 2, atol=1e-5)
    assert psnr(written.get_fdata(), truth[part]) > psnr(expected.get_fdata(), truth[part]) + 1
    assert "out.sd.nii" in output("export", result.path, "--format", "nifti")
    page = Path(output("report", result.path).strip()).read_text(encoding="utf-8")
    assert ("three middle planes" if "model.psf" in given else "slices 2, 3, 4") in page
