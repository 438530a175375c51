"""The paper's five experiments. docs/paper.md has the results."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

Rows = list[dict[str, object]]


def with_error(values: np.ndarray | list[float], digits: int = 3) -> str:
    """The mean and its standard error."""
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.{digits}f}"


def draw_curves(path: Path, steps: list[int], panels: dict[str, dict[str, np.ndarray]], label: str) -> None:
    """Each curve has a row for each seed, and is drawn with its standard error."""
    figure = Figure(figsize=(3.4 * len(panels), 3), layout="constrained")
    for axes, (title, curves) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for method, values in curves.items():
            mean, error = values.mean(0), values.std(0, ddof=1) / np.sqrt(len(values))
            axes.semilogy(steps, mean, label=method)
            axes.fill_between(steps, mean - error, mean + error, alpha=0.2)
        axes.set(title=title, xlabel="iteration", ylabel=label)
        axes.legend()
    figure.savefig(path, dpi=90)
