"""Prints the tables of docs/accuracy.md on small and wide tables, and on networks."""

import os
import tempfile
from pathlib import Path

import numpy as np

from tests.harness import tables
from tests.harness.newcomer import processor_seconds, run_init
from tests.harness.paper.network import folder_of
from tests.harness.program import markdown

# The large sets' splits hardly differ.
SPLITS = {"boston": 5, "wine": 5, "concrete": 5, "energy": 5, "kin8nm": 1, "power": 1, "protein": 1}


def wide(seed: int, folder: Path) -> dict[str, object]:
    x, y = tables.sparse_rows(2060, 400, [3, -2, 1.5], seed)
    training, test = (
        tables.save(folder / "wide.csv", x[:60], y[:60]),
        tables.save(folder / "new.csv", x[60:], y[60:]),
    )
    row: dict[str, object] = {"60 × 400, seed": seed}
    for prior in ("horseshoe", "l1"):
        rmse, cover = tables.predictive_scores(
            run_init("linear", training, {"prior.kind": prior}, folder), test
        )
        row[prior] = f"{rmse:.2f} ({cover:.0%})"
    return row


def network(name: str, folder: Path) -> dict[str, object]:
    started = processor_seconds()
    rmse, cover = np.mean(
        [tables.network_scores(folder_of(name), split, folder) for split in range(SPLITS[name])], 0
    )
    seconds = (processor_seconds() - started) / SPLITS[name]
    return {"set": name, "RMSE": f"{rmse:.3g}", "cover": f"{cover:.1%}", "seconds": f"{seconds:.0f}"}


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        covers = {
            f"{rows} × {columns}": f"{tables.small_cover(rows, columns, 200, folder):.1%}"
            for rows, columns in tables.SMALL_SHAPES
        }
        print(markdown([covers]), flush=True)
        print(markdown([wide(seed, folder) for seed in range(5)]), flush=True)
        if "BRWP_DATA" in os.environ:
            for name in SPLITS:
                print(markdown([network(name, folder)]), flush=True)


if __name__ == "__main__":
    main()
