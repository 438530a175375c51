"""Runs brwp and its peers in turn on the same inputs, checks that they agree, and prints the ratios."""

import argparse
import importlib
import os
import tempfile
from pathlib import Path

from benches.speed.timing import CPUS
from tests.harness.program import markdown

PARTS = ["defaults", "images", "tables", "package", "growth", "steps", "separable"]

parser = argparse.ArgumentParser(prog="python -m benches.speed", description=__doc__)
parser.add_argument("parts", nargs="*", default=PARTS, help=f"any of {', '.join(PARTS)}")
for part in parser.parse_args().parts:
    if part not in PARTS:
        parser.error(f"there is no part {part!r}")
    # JAX sizes its threads by the CPUs that it finds when imported.
    os.sched_setaffinity(0, CPUS if part == "growth" else {min(CPUS)})
    with tempfile.TemporaryDirectory() as folder:
        print(markdown(importlib.import_module(f"benches.speed.{part}").measure(Path(folder))), flush=True)
