"""brwp against itself: more cores, more particles, more pixels, and the share that is not sampling."""

from pathlib import Path

from PIL import Image

from benches.speed.timing import ROUNDS, Rows, seconds, spread
from tests.harness.costs import peak_memory
from tests.harness.program import DATA, MAIN_JOB, Result, Settings, call, run

FLOW = {"refine.sweeps": 0, "checkpoint.at_end": False}


def measure(folder: Path) -> Rows:
    out = folder / "out.h5"

    def loop(settings: Settings, threads: int = 1, ranks: int = 0) -> float:
        facts = run(MAIN_JOB, out, settings, ["--force", "--threads", threads], ranks=ranks).facts
        return facts["seconds"] / facts["steps"]

    def sized(side: int, particles: int) -> float:
        Image.open(DATA / "camera.png").resize((side, side)).save(folder / "truth.png")
        return loop(
            FLOW
            | {
                "model.truth": folder / "truth.png",
                "sampler.particles": particles,
                "sampler.iterations": 3 + 2**25 // (side**2 * particles),
            }
        )

    def overhead() -> float:
        whole = seconds(
            lambda: call("run", MAIN_JOB, "--out", out, "--force", "--threads", 1).check_returncode()
        )
        return 100 * (1 - Result(out).facts["moving_seconds"] / whole)

    short = {"sampler.iterations": 30, "refine.sweeps": 30}
    figures: dict[str, list[float]] = {}
    for _ in range(ROUNDS):
        one, base = loop(short), sized(128, 100)
        found = {
            "speed of 2 threads": one / loop(short, threads=2),
            "speed of 2 ranks": one / loop(short, ranks=2),
            "time for 10 × the particles": sized(128, 1000) / base,
            "time for 10 × the pixels (405²)": sized(405, 100) / base,
            "% of the main job not spent sampling": overhead(),
        }
        for name, value in found.items():
            figures.setdefault(name, []).append(value)
    rows: Rows = [{"measure": name, "figure": spread(values)} for name, values in figures.items()]
    base = peak_memory(folder, 128, 100, 0)
    for name, side, particles in [("particles", 128, 1000), ("pixels", 405, 100)]:
        rows.append(
            {
                "measure": f"memory for 10 × the {name}",
                "figure": f"{peak_memory(folder, side, particles, 0) / base:.1f}",
            }
        )
    return rows
