"""Draws the README's picture, of the two jobs that `make demo` runs."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tests.harness.program import JOBS, MAIN_JOB, ROOT, run

PRIORS = {"wavelet L1": MAIN_JOB, "adaptive": JOBS / "mri-128-adaptive.toml"}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        results = {name: run(job, Path(folder) / "out.h5") for name, job in PRIORS.items()}
    first = results["wavelet L1"]
    givens = {
        "truth": first["data/truth"],
        f"zero-filled, {first['metrics/psnr_back_projection']:.1f} dB": first["data/back_projection"],
    }
    figure = Figure(figsize=(10, 5), layout="constrained")
    grid = figure.subplots(2, 4, subplot_kw={"xticks": [], "yticks": []})
    for row, given, (name, result) in zip(grid, givens.items(), results.items(), strict=True):
        mean = result["summary/mean"]
        greys = [given, (f"{name}: mean, {result['metrics/psnr']:.1f} dB", mean)]
        sizes = [
            ("sd", result["summary/sd"]),
            ("size of the true error", np.abs(mean - result["data/truth"])),
        ]
        for column, (axes, (title, values)) in enumerate(zip(row, greys + sizes, strict=True)):
            shown = axes.imshow(
                values, cmap="gray" if column < 2 else "inferno", vmin=0, vmax=1 if column < 2 else 0.08
            )
            axes.set_title(title, fontsize=11)
    figure.colorbar(shown, ax=grid, shrink=0.6, pad=0.02)
    figure.savefig(ROOT / "docs" / "figures" / "mri-128.png", dpi=100)


if __name__ == "__main__":
    main()
