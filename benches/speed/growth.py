"""brwp against itself: more cores, more particles, and more pixels."""

from pathlib import Path

from PIL import Image

from benches.speed.timing import ROUNDS, Rows, spread
from tests.harness.costs import peak_memory
from tests.harness.program import DATA, MAIN_JOB, Settings, run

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

    phases: dict[str, Settings] = {
        "flow": FLOW | {"sampler.iterations": 30},
        "sweeps": {"sampler.iterations": 0, "sampler.particles": 16, "refine.sweeps": 150},
    }
    figures: dict[str, list[float]] = {}
    for _ in range(ROUNDS):
        found = {}
        for phase, settings in phases.items():
            one = loop(settings)
            found[f"{phase}: speed of 2 threads"] = one / loop(settings, threads=2)
            found[f"{phase}: speed of 2 ranks"] = one / loop(settings, ranks=2)
        base = sized(128, 100)
        found |= {
            "time for 10 × the particles": sized(128, 1000) / base,
            "time for 10 × the pixels (405²)": sized(405, 100) / base,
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
