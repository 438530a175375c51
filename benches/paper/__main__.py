"""Runs the experiments, prints their tables and draws their figures."""

import argparse
import os
from pathlib import Path

from benches.paper import imaging, logistic, mixture, network
from tests.harness.program import ROOT, markdown


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benches.paper", description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, default=[1, 2, 3, 4, 5], help="which experiments")
    parser.add_argument("--out", type=Path, default=ROOT / "out" / "paper")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    experiments = [
        mixture.experiment,
        logistic.experiment,
        imaging.restoration,
        imaging.sensing,
        network.experiment,
    ]
    for number in arguments.numbers:
        if number == 5 and "BRWP_DATA" not in os.environ:
            print("Experiment 5 is skipped: set BRWP_DATA to the folder that holds uci/ (see docs/paper.md).")
            continue
        table = markdown(experiments[number - 1](arguments.out))
        (arguments.out / f"paper-{number}.md").write_text(table)
        print(f"Experiment {number}\n\n{table}", flush=True)


main()
