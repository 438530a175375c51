"""Example 2's table and figure."""

from pathlib import Path

from benches.paper import Rows, draw_curves, with_error
from tests.harness.paper.logistic import curves
from tests.harness.program import Result

ITERATIONS = [0, 2, 5, 10, 20, 30, 40, 50, 60, 80, 100]
METHODS = ["brwp", "myula", "prgo"]


def experiment(out: Path) -> Rows:
    rows: Rows = []
    panels = {}
    for dimension in (20, 50):
        for is_stable, step in ((False, "0.05"), (True, "0.5/L")):
            found = {
                method: curves(out, dimension, method, is_stable, range(1, 6), ITERATIONS)
                for method in [*METHODS, "exact"]
            }
            panels[f"d = {dimension}, h = {step}"] = found
            rows.append(
                {
                    "d": dimension,
                    "h": step,
                    **{method: with_error(errors[:, -1]) for method, errors in found.items()},
                }
            )
            curves(out, dimension, "prgo", is_stable, range(1, 2), [100])
            rows[-1]["prgo accepts"] = f"{Result(out / '2.h5')['trace/acceptance'][50:].mean():.0%}"
    draw_curves(out / "paper-2.png", ITERATIONS, panels, "mean absolute error")
    return rows
