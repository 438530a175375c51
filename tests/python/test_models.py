"""Arrays and frames give what the command line gives from files."""

import os
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest

import brwp
from tests.harness import program, tables
from tests.harness.newcomer import init, run_init
from tests.harness.problems import brain, scan
from tests.harness.program import DATA, ROOT
from tests.support import assert_same_bits, call, output

pytestmark = pytest.mark.filterwarnings("ignore::brwp.BrwpWarning")
BRIEF = {"sweeps": 30}
DIABETES = pd.read_csv(DATA / "diabetes.csv")
X, Y = DIABETES.iloc[:, :-1], DIABETES.iloc[:, -1]


def saved(posterior):
    posterior.save("saved.h5")
    return program.Result(Path("saved.h5"))


def noisy_picture():
    return brain(32)[2:26] + np.random.default_rng(0).normal(0, 0.05, (24, 32))


@pytest.mark.parametrize(
    ("kind", "path"),
    [
        ("linear", DATA / "diabetes.csv"),
        ("logistic", DATA / "breast_cancer.csv"),
        ("poisson", DATA / "diabetes.csv"),
        ("linear", ROOT / "tests/fixtures/cases/sparse-column-drops-rows/data.csv"),
        ("linear", ROOT / "tests/fixtures/cases/digit-led-categories/data.csv"),
    ],
)
def test_a_frame_gives_the_bits_of_its_file(kind, path):
    frame = pd.read_csv(path)
    posterior = getattr(brwp, kind)(frame.iloc[:, :-1], frame.iloc[:, -1], seed=3)
    assert os.listdir() == []
    assert_same_bits(saved(posterior), run_init(kind, path, {"seed": 3}, Path()))


def test_a_network_gives_the_bits_and_predictions_of_its_file():
    posterior = brwp.bnn(X, Y, hidden=(8,), sampler={"max_iterations": 300})
    settings = {"model.hidden": [8], "sampler.max_iterations": 300}
    result = run_init("bnn", DATA / "diabetes.csv", settings, Path())
    assert_same_bits(saved(posterior), result)
    np.testing.assert_array_equal(
        posterior.predict(X).upper, tables.predictions(result, DATA / "diabetes.csv")["upper"]
    )


def test_a_scan_gives_the_bits_of_its_file_and_a_complex_mean():
    kspace = scan(brain(32), 0.02, np.random.default_rng(1)).astype(np.complex64)
    np.save("k.npy", kspace)
    posterior = brwp.mri(np.asfortranarray(kspace), mask=kspace != 0, refine=BRIEF)
    np.save("mask.npy", kspace != 0)
    result = run_init("mri", Path("k.npy"), {"model.mask": "mask.npy", "refine.sweeps": 30}, Path())
    assert_same_bits(saved(posterior), result)
    np.testing.assert_array_equal(posterior.mean, result["summary/mean"] @ [1, 1j])
    assert posterior.sd.shape == posterior.draws.shape[1:] == posterior.quantile(0.3).shape == (32, 32)
    assert posterior._repr_html_().count("data:image/png") == 2


@pytest.mark.parametrize("kind", [np.uint8, ">i2", np.float16, np.longdouble])
def test_any_order_and_number_type_is_read_by_its_values(kind):
    picture = np.clip(100 * noisy_picture() + 30, 0, 255).round()
    odd = np.asfortranarray(np.repeat(picture[::-1], 2, axis=1).astype(kind))[::-1, ::2]
    keys = {"psf": np.full((3, 3), 1 / 9), "refine": BRIEF, "prior": {"lambda": 0.1}}
    np.testing.assert_array_equal(brwp.image(odd, **keys).mean, brwp.image(picture, **keys).mean)


def test_a_masked_array_leaves_its_masked_pixels_out():
    picture, keys = noisy_picture(), {"noise_sd": 0.05, "refine": BRIEF}
    hidden = np.random.default_rng(2).random(picture.shape) < 0.3
    masked = brwp.image(np.ma.array(picture + 9 * hidden, mask=hidden), **keys)
    np.testing.assert_array_equal(masked.mean, brwp.image(np.where(hidden, np.nan, picture), **keys).mean)


def test_a_stack_needs_no_files():
    stack = np.multiply.outer([1, 0.8], noisy_picture())
    posterior = brwp.image(stack, slices="all", refine=BRIEF)
    assert os.listdir() == []
    np.save("stack.npy", stack)
    job = init("image", Path("stack.npy"), {"model.slices": "all", "refine.sweeps": 30}, Path())
    assert_same_bits(saved(posterior), program.run(job, Path("out.h5")))


def test_a_frames_categories_are_kept_with_their_first_as_the_reference():
    rng = np.random.default_rng(3)
    dose = pd.Categorical(rng.choice([20, 5, 10], 200), categories=[0, 20, 5, 10])
    frame = pd.DataFrame(
        {"id": range(200), "dose": dose, "age": pd.array(rng.integers(20, 60, 200), "Int64")}
    )
    frame.loc[3, "age"] = pd.NA
    posterior = brwp.linear(frame, 3.0 * (dose == 5) + rng.normal(size=200))
    assert posterior.names == ["dose=5", "dose=10", "age", "intercept"]
    np.testing.assert_allclose(posterior.mean[:3], [3, 0, 0], atol=0.4)
    assert '"id" is left out' in repr(posterior)
    with pytest.warns(brwp.BrwpWarning, match="1 of 200 rows"):
        assert np.isnan(posterior.predict(frame).mean).nonzero()[0].tolist() == [3]


def test_arrays_predict_by_position_and_frames_by_name():
    from_arrays, from_frame = brwp.linear(X.to_numpy(), Y.to_numpy()), brwp.linear(DIABETES, Y.name)
    expected = X.to_numpy() @ from_frame.mean[:-1] + from_frame.mean[-1]
    np.testing.assert_allclose(from_arrays.predict(X.to_numpy()).mean, expected)
    np.testing.assert_allclose(from_frame.predict(X.iloc[:, ::-1]).mean, expected)
    narrow = from_frame.predict(X, level=0.5)
    assert np.mean((narrow.lower < Y) & (narrow.upper > Y)) == pytest.approx(0.5, abs=0.06)


def test_weights_and_held_out_rows_may_be_arrays():
    weighted = brwp.linear(X, Y, row_weights=np.full(len(Y), 4), test_rows=np.arange(len(Y)) < 10)
    assert weighted.sd[2] / brwp.linear(X, Y).sd[2] == pytest.approx(0.5, abs=0.06)
    assert "metrics/test_rmse" in weighted


def test_a_saved_posterior_is_an_ordinary_result():
    posterior = brwp.linear(X, Y)
    posterior.save("a.h5")
    assert repr(brwp.load("a.h5")) == repr(posterior) == output("summary", "a.h5").rstrip()
    from_file, in_memory = arviz.from_netcdf("a.h5"), posterior.to_arviz()
    assert in_memory.posterior.equals(from_file.posterior.load())
    posterior.report("a.html")
    assert "bmi" in Path("a.html").read_text()
    assert posterior.converged and posterior.fits and not posterior.warnings


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/fixtures").glob("format-*/*.h5")), ids=lambda path: path.stem
)
def test_every_released_result_opens_and_saves_whole(path):
    original, posterior = program.Result(path), brwp.load(path)
    np.testing.assert_array_equal(posterior["summary/mean"], original["summary/mean"])
    assert_same_bits(saved(posterior), original)


def test_bad_input_has_the_command_lines_message():
    said = call("init", "linear", DATA / "diabetes.csv", "--set", "prior.lamda=1").stderr
    with pytest.raises(ValueError, match="did you mean prior.lambda") as caught:
        brwp.linear(X, Y, prior={"lamda": 1})
    assert str(caught.value) in said


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: brwp.linear(X, Y[1:]), "one value for each"),
        (lambda: brwp.linear(X, Y[::-1]), "in another order"),
        (lambda: brwp.linear(DIABETES, Y), "holds the target"),
        (lambda: brwp.linear(np.zeros((0, 2)), []), "no data rows"),
        (lambda: brwp.linear(np.zeros((3, 2, 2)), [1, 2, 3]), "one row for each"),
        (lambda: brwp.linear(X.replace(59, np.inf), Y), "row 0"),
        (lambda: brwp.linear(X, Y, prior=0.5), "give a dict"),
        (lambda: brwp.linear(X, Y, seed=-1), "whole number"),
        (lambda: brwp.linear(X, Y, sampler={"particles": 10**30}), "whole number"),
        (lambda: brwp.image([["a"]]), "not an array of numbers"),
        (lambda: brwp.image(None), "missing"),
        (lambda: brwp.image(np.zeros((0, 4))), "empty"),
        (lambda: brwp.image(np.full((8, 8), np.inf)), "finite"),
        (lambda: brwp.image(noisy_picture(), mask=np.ones((3, 3))), "model.mask"),
        (lambda: brwp.mri("absent.h5"), "absent.h5"),
        (lambda: brwp.load("absent.h5"), "absent.h5"),
    ],
)
def test_bad_input_is_a_value_error(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
