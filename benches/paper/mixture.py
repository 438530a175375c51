"""Example 1's table and figure."""

from pathlib import Path

import numpy as np

from benches.paper import Rows, draw_curves, with_error
from tests.harness.paper.mixture import METHODS, curves

ITERATIONS = [0, 25, 50, 100, 200, 300, 400, 500, 750, 1000, 1500, 2000]
# Each method also gets the step that does best on this seed, which no reported figure uses.
TUNING_SEED = 99
STEPS = [0.02, 0.1, 0.5, 2.0]


def experiment(out: Path) -> Rows:
    rows: Rows = []
    panels: dict[str, dict[str, np.ndarray]] = {}
    for dimension in (20, 50):
        for method in METHODS:
            found = curves(out, dimension, method, range(1, 6), ITERATIONS)
            panels.setdefault(f"d = {dimension}", {})[method] = found
            scores = [
                curves(out, dimension, method, range(TUNING_SEED, TUNING_SEED + 1), [500], step).item()
                for step in STEPS
            ]
            step = STEPS[int(np.argmin(scores))]
            tuned = curves(out, dimension, method, range(1, 6), [500], step)[:, 0]
            rows.append(
                {
                    "d": dimension,
                    "method": method,
                    "500 iterations": with_error(found[:, ITERATIONS.index(500)]),
                    "2,000": with_error(found[:, -1]),
                    "500, tuned step": f"{with_error(tuned)} (h = {step})",
                }
            )
    draw_curves(out / "paper-1.png", ITERATIONS, panels, "marginal KL")
    return rows
