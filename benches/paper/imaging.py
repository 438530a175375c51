"""Examples 3 and 4: restoration under the L1-L2 prior, and compressive sensing."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benches.paper import Rows
from tests.harness.paper import PAPER_JOBS
from tests.harness.paper.imaging import METHODS, shrunk
from tests.harness.program import Result, Settings, run

NO_CHECKPOINT = {"checkpoint.at_end": False}


def tuned(out: Path, job: Path, method: str, validation: Path, lambdas: Sequence[float]) -> Settings:
    """The λ that suits the method best on a picture that is not reported."""
    trials = [{"sampler.method": method, "prior.lambda": value, **NO_CHECKPOINT} for value in lambdas]
    return max(
        trials,
        key=lambda trial: run(job, out / "tuning.h5", {**trial, "model.truth": validation})["metrics/psnr"],
    )


def show(figure: Figure, shape: tuple[int, int], first: int, results: dict[str, Result]) -> None:
    some = results["brwp"]
    pictures = {
        "truth": some["data/truth"],
        "data, back-projected": some["data/back_projection"] * scale_of(some),
    }
    pictures |= {
        f"{name}: {result['metrics/psnr']:.1f} dB": result["summary/mean"] for name, result in results.items()
    }
    for place, (title, picture) in enumerate(pictures.items()):
        axes = figure.add_subplot(*shape, first + place + 1)
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
        axes.set(title=title, xticks=[], yticks=[])


def scale_of(result: Result) -> float:
    """A back-projection has no natural scale; this gives it the truth's mean."""
    return float(result["data/truth"].mean() / result["data/back_projection"].mean())


def restoration(out: Path) -> Rows:
    rows: Rows = []
    figure, validation = (
        Figure(figsize=(10, 4.9), layout="constrained"),
        shrunk(out, "brain_coronal_128.png", 96),
    )
    settings = {
        method: tuned(
            out, PAPER_JOBS / "3-restore-camera.toml", method, validation, [1.25, 2.5, 5, 10, 20, 40, 80]
        )
        for method in METHODS
    }
    for row, name in enumerate(["camera", "coffee"]):
        results = {
            method: run(PAPER_JOBS / f"3-restore-{name}.toml", out / "3.h5", settings[method])
            for method in METHODS
        }
        show(figure, (2, 4), 4 * row, results)
        rows.append({"picture": name} | {method: described(result) for method, result in results.items()})
    figure.savefig(out / "paper-3.jpg", dpi=100)
    return rows


def described(result: Result) -> str:
    return f"{result['metrics/psnr']:.1f} dB (λ = {result['parameters/lambda']:g})"


def sensing(out: Path) -> Rows:
    job, validation = PAPER_JOBS / "4-sensing.toml", shrunk(out, "camera.png", 64)
    results = {
        method: run(job, out / "4.h5", tuned(out, job, method, validation, [0.3, 1, 2.5, 5, 10, 20]))
        for method in METHODS
    }
    figure = Figure(figsize=(13, 2.8), layout="constrained")
    show(figure, (1, 5), 0, results)
    many = run(job, out / "4.h5", {"sampler.particles": 1000, **NO_CHECKPOINT})
    exact = run(job, out / "4.h5", {"sampler.iterations": 0, "sampler.particles": 16, "refine.sweeps": 600})
    axes = figure.add_subplot(1, 5, 5, xlabel="α", title="η(α)")
    for name, result in (("brwp", many), ("exact", exact)):
        axes.plot(result["hpd/alpha"], result["hpd/threshold"], label=name)
    axes.legend()
    figure.savefig(out / "paper-4.jpg", dpi=100)
    named = {**results, "brwp, 1,000 particles": many, "exact": exact}
    return [
        {
            "sampler": name,
            "PSNR": described(result),
            "η(0.1)": f"{result['hpd/threshold'][9]:.0f}",
            "sd of f + g": f"{np.std(result['sample_stats/potential']):.0f}",
        }
        for name, result in named.items()
    ]
