"""ISMRMRD and fastMRI files, against what was put into them."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.harness.newcomer import psnr, run_init
from tests.harness.problems import brain
from tests.harness.program import ROOT
from tests.harness.scanner import RawFile, coil_maps, fourier, noise, spokes
from tests.reference.dense import fourier_matrix
from tests.support import call, job, refusal, run

PICTURE = brain(32)
AT_ONCE = {
    "model.kind": "mri",
    "model.kspace": "raw.h5",
    "model.noise_sd": 0.01,
    "prior.lambda": 1,
    "prior.basis": "pixel",
    "sampler.particles": 2,
    "sampler.iterations": 0,
}


def widened(image, rows=0, columns=16):
    return np.pad(image, [(0, 0)] * (image.ndim - 2) + [(rows, rows), (columns, columns)])


def zero_filled(raw, settings=None):
    raw.save(Path("raw.h5"))
    return run(AT_ONCE | (settings or {}))["data/back_projection"] @ [1, 1j]


def test_the_formats_own_sample_gives_its_phantom():
    sample = ROOT / "tests" / "fixtures" / "cases" / "ismrmrd" / "sl.h5"
    with h5py.File(sample) as file:
        seen = file["dataset/phantom"][0].view(np.complex64) * file["dataset/csm"][0].view(np.complex64)
    result = run_init("mri", sample, {}, Path())
    assert result["diagnostics/converged"] and result["diagnostics/fits"]
    assert psnr(result["magnitude/mean"], np.linalg.norm(seen, axis=0)) > 25


def test_lines_go_by_their_counters_flags_and_centres():
    """Partial Fourier about line 10; slices and repetitions; reversed, padded and foreign lines."""
    centre = "<kspace_encoding_step_1><center>10</center></kspace_encoding_step_1>"
    limits = f"<encodingLimits>{centre}</encodingLimits>"
    raw = RawFile((64, 32, 1), (32, 32, 1), extra=limits)
    images = {(0, 0): PICTURE, (1, 0): PICTURE.T, (0, 1): PICTURE[::-1], (1, 1): 2 * PICTURE}
    for (slice, repetition), image in images.items():
        for row, line in enumerate(fourier(widened(image))[6:, None]):
            place = {"kspace_encode_step_1": row, "slice": slice, "repetition": repetition}
            if row % 3 == 0:
                raw.add(line[:, ::-1], "reversed", **place)
            else:
                padded = np.pad(line, [(0, 0), (3, 2)], constant_values=9)
                raw.add(padded, discard_pre=3, discard_post=2, center_sample=35, **place)
            raw.add(line + 9, "navigator", **place)

    def partial(image):
        return np.conj(fourier(np.conj(fourier(image) * (np.arange(32) >= 6)[:, None])))

    np.testing.assert_allclose(zero_filled(raw), [partial(PICTURE), partial(PICTURE.T)], atol=1e-5)
    later = zero_filled(raw, {"model.kspace": "raw.h5:repetition=1", "model.slices": 0})
    np.testing.assert_allclose(later, partial(PICTURE[::-1]), atol=1e-5)
    assert "only repetition 0 is read" in call("check", job(AT_ONCE)).stderr
    assert "pick one from 0 to 1" in refusal(AT_ONCE | {"model.kspace": "raw.h5:repetition=2"}, "--force")


def test_a_volume_with_a_partial_echo_and_oversampled_phases_is_cropped_to_what_was_wanted():
    volume = np.random.default_rng(1).normal(size=(6, 12, 16))
    kspace = fourier(volume, 3) * (np.arange(16) >= 3)
    raw = RawFile((16, 12, 6), (8, 10, 4))
    for plane, row in np.ndindex(6, 12):
        raw.add(
            kspace[None, plane, row, 3:],
            center_sample=5,
            kspace_encode_step_1=row,
            kspace_encode_step_2=plane,
        )
    np.testing.assert_allclose(
        zero_filled(raw), np.conj(fourier(np.conj(kspace), 3))[1:5, 1:11, 4:12], atol=1e-5
    )


def test_averages_and_the_dwell_time_of_noise_set_the_error_bars():
    rng, raw = np.random.default_rng(1), RawFile((64, 32, 1), (32, 32, 1))
    counts = np.where(np.abs(np.arange(32) - 16) < 6, 8, 2)
    for _ in range(20):
        raw.add(noise((1, 256), 0.01, rng), "noise", sample_time_us=20)
    for row in np.repeat(np.arange(32), counts):
        raw.add(fourier(widened(PICTURE))[None, row] + noise((1, 64), 0.02, rng), kspace_encode_step_1=row)
    raw.save(Path("raw.h5"))
    flat = {"model.noise_sd": "auto", "prior.lambda": 1e-6, "sampler.particles": 8, "refine.sweeps": 100}
    result = run(AT_ONCE | flat)
    expected = 0.02 * np.sqrt(np.mean(1 / counts))
    assert result["parameters/noise_sd"] == pytest.approx(0.02 / np.sqrt(2), rel=0.03)
    assert result["summary/sd"].mean() == pytest.approx(expected, rel=0.04)
    assert np.std(result["summary/mean"][..., 0] - PICTURE) == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize(
    ("mode", "contrast", "share"), [("embedded", 1, "68.8 %"), ("separate", 0.3, "50 %")]
)
def test_calibration_lines_are_data_only_if_they_are_of_the_same_scan(mode, contrast, share):
    rng = np.random.default_rng(1)
    raw = RawFile(
        (32, 32, 1),
        (32, 32, 1),
        extra=f"<parallelImaging><calibrationMode>{mode}</calibrationMode></parallelImaging>",
    )
    kspace = fourier(coil_maps((32, 32)) * PICTURE)
    for row in range(32):
        if row % 2 == 0:
            raw.add(kspace[:, row] + noise((4, 32), 0.005, rng), kspace_encode_step_1=row)
        if 10 <= row < 23 and (row % 2 == 1 or mode == "separate"):
            raw.add(
                contrast * (kspace[:, row] + noise((4, 32), 0.005, rng)),
                "calibration",
                kspace_encode_step_1=row,
            )
    result = run_init("mri", raw.save(Path("raw.h5")), {"refine.sweeps": 60}, Path())
    assert f"{share} measured" in result.stdout and psnr(result["magnitude/mean"], PICTURE) > 33


@pytest.mark.parametrize("units", [1, 1 / 32])
def test_a_stored_trajectory_gives_what_its_arrays_do(units):
    positions = spokes(40, 32)
    samples = (fourier_matrix(positions.reshape(-1, 2), (32, 32)) @ PICTURE.ravel()).reshape(40, 32)
    raw = RawFile((32, 32, 1), (32, 32, 1), "radial")
    for spoke in range(40):
        raw.add(samples[None, spoke], positions=units * positions[spoke, :, ::-1], kspace_encode_step_1=spoke)
    np.save("k.npy", samples), np.save("positions.npy", positions)
    from_arrays = zero_filled(raw, {"model.kspace": "k.npy", "model.trajectory": "positions.npy"})
    np.testing.assert_allclose(zero_filled(raw), from_arrays, atol=2e-3)
    assert psnr(from_arrays, PICTURE) > 22


def test_fastmri_is_cropped_as_its_header_says():
    header = RawFile((64, 40, 1), (32, 32, 1))
    header.add(np.ones((1, 4)))
    with h5py.File(header.save(Path("header.h5"))) as source, h5py.File("raw.h5", "w") as file:
        file["ismrmrd_header"] = source["dataset/xml"][0]
        file["kspace"] = fourier(widened(np.array([PICTURE, PICTURE.T]), 16, 4)).astype(np.complex64)
    np.testing.assert_allclose(
        run(AT_ONCE)["data/back_projection"] @ [1, 1j], [PICTURE, PICTURE.T], atol=1e-5
    )


@pytest.mark.parametrize(
    ("trajectory", "flags", "fields", "words"),
    [
        ("cartesian", [], {"kspace_encode_step_1": 40}, "line 40 of plane 0"),
        ("cartesian", [], {"number_of_samples": 31}, "readout 0 does not hold what its header claims"),
        ("cartesian", ["noise"], {}, "only noise or calibration"),
        ("spiral", [], {}, "is not stored with the readouts"),
        ("epi", [], {}, "EPI"),
    ],
)
def test_a_file_that_cannot_give_an_image_says_why(trajectory, flags, fields, words):
    raw = RawFile((32, 32, 1), (32, 32, 1), trajectory)
    raw.add(np.ones((1, 32)), *flags, **fields)
    message = refusal(AT_ONCE | {"model.kspace": raw.save(Path("raw.h5"))})
    assert "raw.h5" in message and words in message
