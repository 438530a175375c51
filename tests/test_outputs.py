"""What users do with a result."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import arviz
import numpy as np
import pytest
import xarray
from scipy.special import expit

from tests.harness import program
from tests.harness.program import DATA, command
from tests.support import (
    LINEAR,
    LOGISTIC,
    MIXTURE,
    MRI,
    NETWORK,
    PATIENCE,
    assert_same_bits,
    call,
    job,
    output,
    run,
)

HOSTILE = ["<script>document.title='run'</script>", "=HYPERLINK(1)", "größe, cm", "a\"b'</svg><img src=x>"]
SHORT = {"sampler.particles": 6, "sampler.iterations": 10}


def hostile_table():
    rows = list(csv.reader((DATA / "diabetes.csv").read_text().splitlines()))
    rows[0][:4] = HOSTILE
    with open("table.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return LINEAR | {"model.data": "table.csv", "refine.sweeps": 60}


def parsed(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_arviz_and_xarray_open_every_group_with_named_dimensions(engine):
    cases = [
        (hostile_table() | SHORT, {"chain": 6, "draw": 30, "coefficient": 11}),
        (MRI | SHORT, {"chain": 1, "draw": 6, "row": 23, "column": 28}),
        (
            MRI | SHORT | {"model.complex": True, "sampler.method": "myula"},
            {"chain": 6, "draw": 1, "row": 23, "column": 28, "part": 2},
        ),
    ]
    for number, (settings, sizes) in enumerate(cases):
        result = run(settings, f"{number}.h5")
        data = arviz.from_netcdf(result.path, engine=engine)
        assert list(data.posterior.x.sizes.items()) == list(
            sizes.items()
        ) and data.sample_stats.potential.dims == ("chain", "draw")
        for name, values in result.arrays.items():
            group, variable = name.split("/")
            with xarray.open_dataset(result.path, group=group, engine=engine) as dataset:
                assert dataset[variable].shape == np.shape(values) and not any(
                    "phony" in name for name in dataset.dims
                )
    assert list(arviz.summary(arviz.from_netcdf("0.h5", engine=engine)).index[:4]) == [
        f"x[{name}]" for name in HOSTILE
    ]


def test_summaries_give_the_stored_numbers_and_keep_names_as_text():
    result = run(hostile_table())
    entries, rows = (
        json.loads(output("summary", "out.h5", "--json"))["coefficients"],
        parsed(output("summary", "out.h5", "--csv")),
    )
    assert [entry["name"] for entry in entries[:4]] == HOSTILE and entries[-1]["name"] == "intercept"
    assert [row["name"] for row in rows[:4]] == [HOSTILE[0], "'" + HOSTILE[1], *HOSTILE[2:]]
    stored = {
        "mean": result["summary/mean"],
        "sd": result["summary/sd"],
        "q97.5": result["summary/quantiles"][6],
        "r_hat": result["diagnostics/r_hat"],
    }
    for column, values in stored.items():
        assert [entry[column] for entry in entries] == [float(row[column]) for row in rows] == list(values)
    shown = re.search(r"^ltg +(\S+) +(\S+)", output("summary", "out.h5"), re.MULTILINE).groups()
    assert np.array(shown, float) == pytest.approx([stored["mean"][8], stored["sd"][8]], rel=1e-3)


@pytest.mark.parametrize("settings", [MRI | {"refine.sweeps": 9}, LOGISTIC, NETWORK, MIXTURE])
def test_the_stored_job_gives_the_same_result(settings):
    result = run(settings | SHORT)
    Path("stored.toml").write_text(result.attributes["job"])
    assert_same_bits(result, program.run(Path("stored.toml"), Path("again.h5")))


def in_browser(page):
    """The page as Chromium holds it, with what a script then measures of it."""
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or pytest.skip("Chromium is not installed")
    )
    probe = """<script>onload = () => document.body.dataset.found = [document.title, document.scripts.length,
        [...document.images].map(image => image.naturalWidth).join(' '),
        performance.getEntriesByType('resource').length].join('|')</script>"""
    Path("probed.html").write_text(Path(page).read_text(encoding="utf-8") + probe, encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    arguments = [
        browser,
        *flags.split(),
        f"--user-data-dir={Path.cwd() / 'profile'}",
        "--dump-dom",
        Path("probed.html").resolve().as_uri(),
    ]
    dom = subprocess.check_output(arguments, text=True, stderr=subprocess.DEVNULL, timeout=PATIENCE)
    return dom, re.search(r'data-found="(.*?)"', dom)[1].split("|")


def test_a_table_report_keeps_markup_as_text():
    run(hostile_table())
    dom, found = in_browser(output("report", "out.h5").strip())
    assert found == ["out.h5", "1", "", "0"]
    assert dom.count("<figcaption>&lt;script&gt;") == 1 and dom.count("<circle") == 11 and "NaN" not in dom


def test_an_image_report_shows_its_pictures_with_warnings_first():
    run(MRI | SHORT | {"refine.sweeps": 10})
    output("report", "out.h5", "--out", "page.html")
    dom, found = in_browser("page.html")
    assert found == ["out.h5", "1", " ".join(["28"] * 11), "0"] and dom.count('class="colourbar"') == 11
    assert (
        dom.index("has not converged") < dom.index("<table")
        and "η(α)" in dom
        and "stated cover" in dom
        and "Refinement: mean of f + g" in dom
    )


def test_linear_predictions_match_the_closed_form_with_columns_in_any_order():
    run(LINEAR | {"prior.lambda": 0, "refine.sweeps": 200})
    names, table = (
        (DATA / "diabetes.csv").read_text().split()[0].upper().split(","),
        np.loadtxt(DATA / "diabetes.csv", delimiter=",", skiprows=1),
    )
    new = table[:20, :10] * np.linspace(1, 3, 20)[:, None]
    np.savetxt("new.csv", new[:, ::-1], delimiter=";", header=";".join(names[9::-1]), comments="")
    x, new = (np.column_stack([rows, np.ones(len(rows))]) for rows in (table[:, :10], new))
    mean, sd = (
        new @ np.linalg.lstsq(x, table[:, 10])[0],
        54 * np.sqrt(1 + np.diag(new @ np.linalg.solve(x.T @ x, new.T))),
    )
    rows = parsed(output("predict", "out.h5", "new.csv", "--level", 0.9))
    for column, expected in {
        "mean": mean,
        "sd": sd,
        "lower": mean - 1.645 * sd,
        "upper": mean + 1.645 * sd,
    }.items():
        assert np.abs(([float(row[column]) for row in rows] - expected) / sd).max() < 0.1
    Path("new.csv").write_text("age,sex\n1,2\n")
    assert 'needs a column "bmi"' in call("predict", "out.h5", "new.csv").stderr


def test_logistic_predictions_are_the_draws_probabilities():
    result = run(LOGISTIC)
    cells = np.loadtxt(DATA / "breast_cancer.csv", str, delimiter=",", skiprows=1)
    chances = expit(result.draws[:, :30] @ cells[:, :30].astype(float).T + result.draws[:, 30:])
    rows = parsed(output("predict", "out.h5", DATA / "breast_cancer.csv"))
    np.testing.assert_allclose(
        [[float(row["mean"]), float(row["upper"])] for row in rows],
        np.transpose([chances.mean(0), np.quantile(chances, 0.975, 0)]),
        atol=1e-9,
    )
    assert (
        np.mean([row["class"] for row in rows] == cells[:, 30]) > 0.97 and '"malignant" is 1' in result.stdout
    )


def test_a_network_with_default_settings_predicts_within_its_intervals():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (900, 2))
    y = 100 * (np.sin(2 * x[:, 0]) * x[:, 1] + 0.1 * rng.normal(size=900))
    np.savetxt("table.txt", np.column_stack([x * 1000, y])), np.savetxt("rows.txt", range(300), "%d")
    result = run({"model.kind": "bnn", "model.data": "table.txt", "model.test_rows": "rows.txt"})
    mean, lower, upper = np.array(
        [
            [row["mean"], row["lower"], row["upper"]]
            for row in parsed(output("predict", "out.h5", "table.txt"))
        ],
        float,
    )[:300].T
    assert np.sqrt(np.mean((mean - y[:300]) ** 2)) == pytest.approx(result["metrics/test_rmse"], rel=1e-4)
    assert result["metrics/test_rmse"] < 13 and 0.9 < np.mean((lower < y[:300]) & (y[:300] < upper)) < 0.995


def test_the_mean_and_sd_export_to_npy_and_cfl():
    result = run(MRI | SHORT | {"model.complex": True})
    output("export", "out.h5"), output("export", "out.h5", "--format", "cfl")
    for name, expected in {
        "mean": result["summary/mean"] @ [1, 1j],
        "sd": np.linalg.norm(result["summary/sd"], axis=2),
    }.items():
        np.testing.assert_allclose(np.load(f"out.{name}.npy"), expected, rtol=1e-14)
        np.testing.assert_allclose(
            np.fromfile(f"out.{name}.cfl", np.complex64).reshape(23, 28, order="F"), expected, rtol=1e-6
        )
        assert Path(f"out.{name}.hdr").read_text().splitlines()[1].split()[:2] == ["23", "28"]


@pytest.mark.parametrize("words", [["summary"], ["report"], ["export"]])
def test_a_file_that_is_no_result_is_refused(words):
    run(LINEAR)
    Path("cut.h5").write_bytes(Path("out.h5").read_bytes()[:5000])
    for path in ("job.toml", "out.h5.ckpt", "cut.h5", "absent.h5"):
        done = call(*words, path)
        assert done.returncode == 2 and done.stderr.startswith(f"error: {path}: ")


def test_no_output_may_replace_an_input():
    run(LINEAR)
    assert (
        call("report", "out.h5", "--out", "out.h5").returncode
        == call("run", "job.toml", "--out", "job.toml", "--force").returncode
        == 2
    )
    assert call("run", job(MRI), "--out", "small.npy", "--force").returncode == 2


def test_a_closed_pipe_and_quiet_are_silent():
    assert run(LINEAR | {"refine.sweeps": 200}, flags=["--quiet"]).stderr == ""
    reader, writer = os.pipe()
    os.close(reader)
    for arguments in (
        ["summary", "out.h5"],
        ["completions", "bash"],
        ["--help"],
        ["run", "job.toml", "--quiet"],
    ):
        done = subprocess.run(command(*arguments), stdout=writer, stderr=subprocess.PIPE)
        assert (done.returncode, done.stderr) == (0, b"")
    assert subprocess.run(command("run", "job.toml", "--force"), stdout=writer, stderr=writer).returncode == 0


def test_help_version_and_completions():
    assert re.fullmatch(r"brwp \d+\.\d+\.\d+\n", output("--version")) and call("rnu").returncode == 2
    for name in re.findall(r"^  (?!help|brwp|mpirun)([a-z]+)  ", output("--help"), re.MULTILINE):
        assert "Example" in output(name, "--help")
    completed = (
        output("completions", "bash")
        + "\nCOMP_WORDS=(brwp run --res); COMP_CWORD=2; _brwp brwp --res run; echo $COMPREPLY"
    )
    assert subprocess.check_output(["bash"], input=completed, text=True) == "--resume\n"
