"""The sweeps that sample a regression's noise and penalty are exact."""

import json
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tests.harness import program, tables
from tests.harness.problems import REFERENCE, table_job
from tests.support import assert_same_bits, run

EXACT = {"sampler.particles": 8, "sampler.iterations": 0, "refine.sweeps": 2100, "refine.warmup": 100}


@pytest.mark.parametrize("prior", ["l1", "horseshoe"])
@pytest.mark.parametrize(
    ("family", "shape"),
    [
        ("gaussian", (8, 5)),
        ("gaussian", (6, 12)),
        ("student", (10, 4)),
        ("logistic", (8, 14)),
        ("poisson", (12, 4)),
    ],
)
@pytest.mark.long
def test_a_truth_from_the_prior_has_a_uniform_rank(family, shape, prior):
    replicates = list(islice(tables.prior_ranks(family, prior, shape, Path()), 100))
    for name in replicates[0]:
        assert stats.kstest([ranks[name] for ranks in replicates], "uniform").pvalue > 1e-3, name


@pytest.mark.parametrize("noise", ["gaussian", "student"])
def test_a_coefficient_and_the_noise_match_quadrature(noise):
    x, y = tables.sparse_rows(5, 1, [0.8], seed=4)
    slope, sd = np.linspace(-12, 12, 1200)[:, None], np.geomspace(0.02, 100, 500)
    scales = np.geomspace(1e-4, 300, 2000)
    prior = (stats.laplace.pdf(slope, scale=scales) * stats.t.pdf(scales, 3, scale=0.5) * scales).sum(1)
    errors = stats.norm if noise == "gaussian" else stats.t(4)
    density = prior[:, None] * stats.t.pdf(sd, 3) * sd
    for predictor, target in zip(x[:, 0], y, strict=True):
        density *= errors.pdf((target - predictor * slope) / sd) / sd
    density /= density.sum()
    mean = (density * slope).sum()
    settings = {"model.noise": noise, "model.noise_prior": 1, "prior.hyperprior": 0.5}
    result = program.run(table_job(Path(), x, y, EXACT | settings), Path("out.h5"))
    assert result["summary/mean"][0] == pytest.approx(mean, abs=0.02)
    assert result["summary/sd"][0] == pytest.approx(np.sqrt((density * (slope - mean) ** 2).sum()), rel=0.04)
    assert np.log(result["posterior/noise_sd"]).mean() == pytest.approx(
        (density * np.log(sd)).sum(), abs=0.02
    )


@pytest.mark.long
def test_the_horseshoe_matches_numpyro():
    known = json.loads((REFERENCE / "horseshoe.json").read_text())
    settings = EXACT | tables.HORSESHOE_WIDTHS | {"prior.kind": "horseshoe", "sampler.particles": 32}
    result = program.run(table_job(Path(), *tables.horseshoe_rows(), settings), Path("out.h5"))
    logs = np.log([result[f"posterior/{name}"].ravel() for name in ("noise_sd", "scale")])
    assert (
        np.abs(np.r_[result["summary/mean"], logs.mean(1)] - known["mean"]) < 0.05 * np.array(known["sd"])
    ).all()
    np.testing.assert_allclose(np.r_[result["summary/sd"], logs.std(1)], known["sd"], rtol=0.06)


def fit(kind, columns, settings):
    table = tables.save(Path("table.csv"), np.column_stack(columns[:-1]), columns[-1])
    return run({"model.kind": kind, "model.data": table} | EXACT | settings)


def assert_alike(first, second, shift=0.0):
    sd = first["summary/sd"]
    assert (np.abs(first["summary/mean"] + shift - second["summary/mean"]) < 0.06 * sd).all()
    np.testing.assert_allclose(second["summary/sd"], sd, rtol=0.05)


@pytest.mark.parametrize("kind", ["linear", "logistic", "poisson"])
def test_a_rows_weight_counts_as_copies_of_it(kind):
    rng = np.random.default_rng(5)
    x, y = tables.sparse_rows(25, 2, [0.7], seed=5)
    y = {"linear": y, "logistic": y > 0, "poisson": rng.poisson(np.exp(0.5 * x[:, 0]))}[kind]
    copies = rng.integers(1, 5, 25)
    weighted = fit(kind, [x, copies, y], {"model.row_weights": "x3"})
    assert_alike(weighted, fit(kind, [x.repeat(copies, 0), y.repeat(copies)], {}))


def test_an_offset_is_a_known_part_of_the_prediction():
    rng = np.random.default_rng(6)
    x, exposure = rng.normal(size=(400, 1)), rng.uniform(1, 50, 400)
    counts = rng.poisson(exposure * np.exp(0.4 * x[:, 0] - 1))
    result = fit("poisson", [x, np.log(exposure), counts], {"model.offset": "x2"})
    assert (np.abs(result["summary/mean"] - [0.4, -1]) < 3 * result["summary/sd"]).all()
    design = np.column_stack([x, np.ones(400)])
    information = design.T * (exposure * np.exp(design @ result["summary/mean"])) @ design
    np.testing.assert_allclose(result["summary/sd"], np.sqrt(np.diag(np.linalg.inv(information))), rtol=0.04)
    assert tables.predictive_scores(result, Path("table.csv"))[1] > 0.93


@pytest.mark.parametrize(("rows", "columns"), tables.SMALL_SHAPES)
@pytest.mark.long
def test_intervals_hold_on_small_tables(rows, columns):
    assert tables.small_cover(rows, columns, 600 // (columns + 5), Path()) >= 0.91


@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_the_horseshoe_resumes_and_spreads_over_ranks_with_the_same_bits(kind):
    x, y = tables.sparse_rows(15, 30, [2], seed=8)
    table = tables.save(Path("table.csv"), x, y if kind == "linear" else y > 0)
    settings = {"model.kind": kind, "model.data": table, "prior.kind": "horseshoe", "sampler.particles": 5}
    settings |= {"sampler.iterations": 0, "refine.warmup": 40, "refine.sweeps": 90}
    whole = run(settings)
    run(settings | {"refine.sweeps": 50}, "parts.h5")
    assert_same_bits(run(settings, "parts.h5", ["--resume"]), whole)
    np.testing.assert_array_equal(run(settings, ranks=2)["posterior/x"], whole["posterior/x"])
