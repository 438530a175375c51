"""The package behaves as Python should."""

import os
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import brwp
from tests.harness import tables
from tests.harness.program import DATA, ROOT
from tests.support import PATIENCE, wait_for

ROWS = tables.sparse_rows(50, 3, [2], seed=1)
ENDLESS = {"sweeps": 10**8, "warmup": 50, "draws": 10}


def python(script):
    environment = os.environ | {"PYTHONPATH": f"{ROOT / 'python'}:{ROOT}"}
    preamble = "import brwp\nfrom tests.python.test_manners import ENDLESS, ROWS\n"
    return subprocess.Popen(
        [sys.executable, "-c", preamble + script], env=environment, stderr=subprocess.PIPE
    )


def interrupted(script):
    """What it says after Ctrl-C, which comes once its bar has counted some sweeps."""
    with python(script) as child:
        shown = b""
        while not re.search(rb"sweep.*[1-9]\d*/100000000", shown):
            shown += (more := os.read(child.stderr.fileno(), 4096))
            assert more, shown
        child.send_signal(signal.SIGINT)
        return child.communicate(timeout=PATIENCE)[1].decode()


@pytest.mark.parametrize(
    "call",
    [
        "linear(*ROWS, refine=ENDLESS)",
        "sample(lambda x: (x @ x / 2, x), 2, prior={'lambda': 1}, refine=ENDLESS)",
    ],
)
def test_a_long_run_shows_a_bar_and_stops_at_ctrl_c(call):
    assert interrupted(f"brwp.{call}").rstrip().endswith("KeyboardInterrupt")
    assert os.listdir() == []


def test_an_interrupted_run_resumes_to_the_same_bits():
    said = interrupted("brwp.linear(*ROWS, refine=ENDLESS, out='run.h5')")
    refine = ENDLESS | {"sweeps": int(re.search(r"after sweep (\d+).*saved to run.h5.ckpt", said)[1]) + 50}
    with pytest.raises(ValueError, match="has changed"):
        brwp.linear(ROWS[0] + 1e-9, ROWS[1], refine=refine, out="run.h5", resume=True)
    resumed = brwp.linear(*ROWS, refine=refine, out="run.h5", resume=True)
    np.testing.assert_array_equal(resumed.draws, brwp.linear(*ROWS, refine=refine).draws)
    np.testing.assert_array_equal(brwp.load("run.h5").mean, resumed.mean)


def test_other_threads_run_meanwhile_and_may_sample_too():
    expected = brwp.linear(*ROWS).draws
    with python("import threading, os\n" + BACKGROUND) as child:
        assert child.wait(PATIENCE) == 0
    with ThreadPoolExecutor(4) as pool:
        for posterior in pool.map(lambda threads: brwp.linear(*ROWS, threads=threads), [1, 2, 3, None]):
            np.testing.assert_array_equal(posterior.draws, expected)
    wait_for(lambda: all(thread.name != "brwp" for thread in threading.enumerate()))


# It ends only if the endless run lets go of the GIL.
BACKGROUND = """
keys = {"refine": ENDLESS, "out": "run.h5", "checkpoint": {"every": 500}}
threading.Thread(target=brwp.linear, args=ROWS, kwargs=keys, daemon=True).start()
while not os.path.exists("run.h5.ckpt"):
    pass
os._exit(0)
"""


def test_a_doubtful_answer_warns_at_the_callers_line():
    with pytest.warns(brwp.BrwpWarning, match="converged") as caught:
        posterior = brwp.linear(*ROWS, refine={"sweeps": 12})
    assert not posterior.converged and caught[0].filename == __file__


def test_names_stay_text_in_a_notebook():
    posterior = brwp.linear(np.rec.fromarrays(ROWS[0].T, names=["<b>", "b", "c"]), ROWS[1])
    assert "&lt;b&gt;" in posterior._repr_html_() and "<b>" in repr(posterior)


def test_the_readmes_lines_run(capsys):
    Path("patients.csv").write_bytes((DATA / "diabetes.csv").read_bytes())
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1], {})
    assert re.search("converged +yes", capsys.readouterr().out)
