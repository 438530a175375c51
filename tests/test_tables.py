"""Tables as they come end rightly through `brwp init`."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.harness import tables
from tests.harness.newcomer import init, run_init
from tests.harness.program import DATA, ROOT
from tests.support import assert_same_bits, call, output

CASES = ROOT / "tests" / "fixtures" / "cases"


def fitted(case, kind="linear", settings=None, name="data.csv"):
    return run_init(kind, CASES / case / name, settings or {}, Path())


def means(result):
    names = [name.decode() for name in result["summary/coefficient"]]
    return dict(zip(names, result["summary/mean"], strict=True))


def said(result):
    return result.stderr + result.stdout


def least_squares_cover(training, new):
    """Of its t intervals, which hold on average but not for an unlucky table. They need spare rows."""
    old, fresh = (np.loadtxt(path, delimiter=",", skiprows=1) for path in (training, new))
    x, new_x = (np.column_stack([rows[:, :-1], np.ones(len(rows))]) for rows in (old, fresh))
    if (spare := len(x) - x.shape[1]) == 0:
        return 0.9
    fit, squares, *_ = np.linalg.lstsq(x, old[:, -1])
    variances = squares / spare * (1 + np.sum(new_x @ np.linalg.inv(x.T @ x) * new_x, 1))
    return np.mean(np.abs(fresh[:, -1] - new_x @ fit) < stats.t.ppf(0.975, spare) * np.sqrt(variances))


@pytest.mark.parametrize("name", ["data", "data12x8"])
def test_few_spare_rows_leave_the_noise_uncertain(name):
    folder = CASES / "noise-sd-plug-in"
    result = fitted(folder.name, name=f"{name}.csv")
    truth = np.loadtxt(folder / f"{name}-true-coefficients.txt")
    lower, upper = result["summary/quantiles"][[0, 6], : len(truth)]
    assert result["diagnostics/converged"]
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.7
    new = folder / f"{name}-new.csv"
    assert tables.predictive_scores(result, new)[1] > least_squares_cover(folder / f"{name}.csv", new) - 0.05


def test_separation_is_named_and_leaves_coefficients_of_ordinary_size():
    result = fitted("separation-lambda-zero", "logistic")
    assert 'the classes are separated by "dose"' in said(result)
    assert result["diagnostics/converged"]
    assert 0 < means(result)["dose"] < 10 and 0.1 < result["parameters/lambda"] < 10


@pytest.mark.parametrize("name", ["data.csv", "total.csv"])
def test_an_exact_fit_is_named(name):
    result = fitted("exact-fit-collinear", name=name)
    assert "the predictors give the target exactly" in said(result)
    assert not result["diagnostics/fits"]
    if name == "data.csv":
        copies = [list(means(result)).index(column) for column in ("c", "c2")]
        np.testing.assert_allclose(result["summary/mean"][copies], 0.9, atol=0.15)
        assert (result["summary/sd"][copies] > 0.6).all()


def test_a_constant_target_is_refused():
    table = tables.save(Path("flat.csv"), np.arange(20.0).reshape(10, 2) ** 2, np.full(10, 3))
    done = call("init", "linear", table, "--target", "y")
    assert "is the same in every row" in done.stderr


def test_gross_outliers_get_student_errors():
    x, y = tables.sparse_rows(80, 3, [2, -1], seed=1)
    y[:3] = 999
    result = run_init("linear", tables.save(Path("spoilt.csv"), x, y), {}, Path())
    assert 'noise = "student"' in Path("job.toml").read_text()
    assert result["diagnostics/converged"]
    np.testing.assert_allclose(result["summary/mean"], [2, -1, 0, 0], atol=0.35)
    gaussian = run_init("linear", Path("spoilt.csv"), {"model.noise": "gaussian"}, Path())
    assert "3 of 80 rows are gross outliers" in said(gaussian) and not gaussian["diagnostics/fits"]


def test_counts_that_vary_too_much_widen_the_intervals():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(300, 2))
    expected = np.exp(2 + x @ [0.5, 0])
    plain = run_init("poisson", tables.save(Path("counts.csv"), x, rng.poisson(expected)), {}, Path())
    assert "dispersion" not in Path("job.toml").read_text()
    clumped = run_init(
        "poisson", tables.save(Path("counts.csv"), x, 4 * rng.poisson(expected / 4)), {}, Path()
    )
    assert clumped["summary/sd"][0] / plain["summary/sd"][0] == pytest.approx(2, rel=0.15)
    assert means(clumped)["x1"] == pytest.approx(0.5, abs=0.1)


def test_labels_that_start_with_a_digit_are_categories():
    result = fitted("digit-led-categories", settings={"model.reference.arm": "placebo"})
    assert {"arm=5mg", "quarter=2020Q2", "children=3+"} <= means(result).keys()
    assert "arm=placebo" not in means(result)
    assert result["diagnostics/converged"]


def test_postcodes_are_categories_and_identifiers_are_left_out():
    done = call("init", "linear", CASES / "zip-as-number" / "data.csv")
    assert '"patient_id" is left out' in done.stderr and '"zip" has leading zeros' in done.stderr
    assert 'the target is "y"' in done.stderr
    result = fitted("zip-as-number")
    assert sum(name.startswith("zip=") for name in means(result)) == 4
    assert result["parameters/noise_sd"] == pytest.approx(1, abs=0.15)


def test_a_column_that_counts_up_is_kept():
    result = fitted("trend-column-dropped")
    assert means(result)["week"] == pytest.approx(2, abs=0.06)
    assert result["parameters/noise_sd"] == pytest.approx(1, abs=0.3)
    assert "height" in result.stdout


def test_a_column_with_many_gaps_costs_no_rows():
    result = fitted("sparse-column-drops-rows")
    assert "dropped" not in said(result)
    assert any("fireplace" in name and "missing" in name for name in means(result))
    dropping = fitted("sparse-column-drops-rows", settings={"model.missing": "drop"})
    assert '46 in "fireplace"' in said(dropping)


def test_a_typo_among_numbers_is_an_error_that_names_the_cell():
    lines = (DATA / "diabetes.csv").read_text().splitlines()
    lines[40] = "4o" + lines[40][lines[40].index(",") :]
    Path("typo.csv").write_text("\n".join(lines))
    done = call("init", "linear", "typo.csv")
    assert done.returncode == 2 and '"4o"' in done.stderr and "line 41" in done.stderr


def test_predict_gives_every_row_a_line():
    result = fitted("predict-one-bad-row")
    table = CASES / "predict-one-bad-row" / "new.csv"
    done = call("predict", result.path, table)
    lines = done.stdout.splitlines()[1:]
    assert done.returncode == 0 and done.stderr.count("warning") == 1 and "2 of " in done.stderr
    assert [int(line.split(",")[0]) for line in lines] == list(range(len(pd.read_csv(table))))
    assert sum(line.endswith(",,,,") for line in lines) == 2


def test_a_wide_table_gets_the_horseshoe_and_keeps_its_few_effects():
    x, y = tables.sparse_rows(560, 400, [3, -2, 1.5], seed=3)
    result = run_init("linear", tables.save(Path("wide.csv"), x[:60], y[:60]), {}, Path())
    assert "horseshoe" in Path("job.toml").read_text() and result["diagnostics/converged"]
    assert tables.predictive_scores(result, tables.save(Path("new.csv"), x[60:], y[60:]))[0] < 1.15


def test_lambda_finds_its_level_on_wide_logistic_data():
    x, y = tables.gene_rows()
    result = run_init(
        "logistic", tables.save(Path("genes.csv"), x[:30], y[:30]), {"prior.kind": "l1"}, Path()
    )
    chances = tables.predictions(result, tables.save(Path("new.csv"), x[30:], y[30:]))["mean"]
    assert np.median(result["posterior/lambda"]) < 20
    assert -np.mean(np.log(np.where(y[30:], chances, 1 - chances))) < 0.4


def test_a_networks_intervals_hold_new_rows():
    result = fitted("bnn-overconfident", "bnn")
    assert tables.predictive_scores(result, CASES / "bnn-overconfident" / "new.csv")[1] >= 0.9
    assert result["parameters/noise_sd"] > 0.9


def test_gzip_and_parquet_give_what_the_text_does():
    source = CASES / "predict-one-bad-row" / "data.csv"
    Path("data.csv.gz").write_bytes(gzip.compress(source.read_bytes()))
    frame = pd.read_csv(source)
    expected = run_init("linear", source, {}, Path())
    assert_same_bits(run_init("linear", Path("data.csv.gz"), {}, Path()), expected)
    for compression in ("snappy", "zstd", "gzip", None):
        frame.to_parquet("data.parquet", compression=compression)
        assert_same_bits(run_init("linear", Path("data.parquet"), {}, Path()), expected)


def test_a_stata_file_is_named_with_its_conversion():
    pd.read_csv(DATA / "diabetes.csv").to_stata("diabetes.dta", version=118)
    done = call("init", "linear", "diabetes.dta")
    assert done.returncode == 2 and "Stata" in done.stderr and "read_stata" in done.stderr


def test_weights_and_groups_go_by_the_names_of_columns_and_factors():
    table = CASES / "digit-led-categories" / "data.csv"
    heavy = means(run_init("linear", table, {"prior.weights.arm": 1e5}, Path()))
    assert all(abs(value) < 1e-3 for name, value in heavy.items() if name.startswith("arm="))
    assert abs(heavy["a"]) > 0.1
    job = init("linear", table, {"prior.kind": "group", "prior.groups": [["arm"], ["quarter", "a"]]}, Path())
    assert "group prior" in output("run", job, "--force")


def test_names_over_row_numbers_and_categories_alone_are_a_header():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"class": rng.choice(["1st", "crew"], 60), "survived": rng.choice(["yes", "no"], 60)}
    )
    frame.to_csv("passengers.csv")
    assert list(means(run_init("logistic", Path("passengers.csv"), {}, Path()))) == [
        "class=crew",
        "intercept",
    ]


def test_a_category_stays_one_when_its_repeats_are_in_rows_with_no_target():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"remark": list("abcde") + [None] * 40 + list("abcde") * 3, "x": rng.normal(size=60)}
    )
    frame["y"] = np.where(np.arange(60) < 45, frame["x"] + rng.normal(size=60), np.nan)
    frame.to_csv("remarks.csv", index=False)
    assert "remark=b" in means(run_init("linear", Path("remarks.csv"), {}, Path()))


def test_a_target_that_is_mostly_one_value_is_named_and_keeps_its_effect():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 2))
    y = (x[:, 0] + rng.normal(size=300) > 2.6) * rng.integers(1, 9, 300)
    x[:, 0] = x[:, 0] > 1.3
    result = run_init("linear", tables.save(Path("rare.csv"), x, y), {}, Path())
    assert f"the target is 0 in {np.sum(y == 0)} of 300 rows" in said(result)
    assert not result["diagnostics/fits"]
    assert result["summary/mean"][0] > 0.5 * (y[x[:, 0] == 1].mean() - y[x[:, 0] == 0].mean())


def test_an_exact_fit_of_all_but_a_few_rows_is_named():
    x = np.random.default_rng(0).normal(size=(200, 3))
    y = x[:, 0] + 5.0 * (np.arange(200) < 4)
    result = run_init("linear", tables.save(Path("copied.csv"), x, y), {}, Path())
    assert "give the target exactly in most rows" in said(result)
    assert not result["diagnostics/fits"]
