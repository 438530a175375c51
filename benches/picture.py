"""Draws the README's picture of the main job."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from tests.harness.program import MAIN_JOB, ROOT, run


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        result = run(MAIN_JOB, Path(folder) / "out.h5")
    panels = {
        "truth": "data/truth",
        f"zero-filled, {result['metrics/psnr_back_projection']:.1f} dB": "data/back_projection",
        f"posterior mean, {result['metrics/psnr']:.1f} dB": "summary/mean",
    }
    figure = Figure(figsize=(10, 2.65), layout="constrained")
    *greys, last = figure.subplots(1, 4, subplot_kw={"xticks": [], "yticks": []})
    for axes, (title, name) in zip(greys, panels.items(), strict=True):
        axes.imshow(result[name], cmap="gray", vmin=0, vmax=1)
        axes.set_title(title)
    figure.colorbar(last.imshow(result["summary/sd"], cmap="magma"), shrink=0.9)
    last.set_title("posterior sd")
    figure.savefig(ROOT / "docs" / "figures" / "mri-128.png", dpi=100)


if __name__ == "__main__":
    main()
