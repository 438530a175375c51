"""How the paper's experiments are run and scored."""

from tests.harness.program import JOBS

PAPER_JOBS = JOBS / "paper"
