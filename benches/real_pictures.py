"""Prints the tables of docs/accuracy.md on real pictures: `brwp init`'s job against total variation and BART.

Each finished problem is kept in out/real-pictures, so a benchmark that was stopped goes on where it was.
"""

import argparse
import json
import os
import tempfile
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from benches.peers import bart
from tests.harness import pictures
from tests.harness.newcomer import processor_seconds, psnr, run_init, score
from tests.harness.pictures import SIDE, TASKS, Acquisition, inverse_fourier
from tests.harness.problems import scan
from tests.harness.program import ROOT, Settings, markdown
from tests.reference.imaging import centred_fourier

KEPT = ROOT / "out" / "real-pictures"
HALVES = {"held-out": pictures.held_out_pictures, "tuning": pictures.tuning_pictures}
# Long enough to be scored.
TOTAL_VARIATION: Settings = {"prior.kind": "tv", "refine.sweeps": 150, "refine.warmup": 30}

Row = dict[str, float]


@dataclass
class Problem:
    name: str
    task: str
    acquisition: Acquisition
    truth: np.ndarray
    # Measured coils leave the phase open.
    is_magnitude: bool = False

    def psnr(self, image: np.ndarray) -> float:
        return psnr(np.abs(image) if self.is_magnitude else image, self.truth)


def simulated(half: str, outside: Path) -> list[Problem]:
    problems = []
    for picture, truth in HALVES[half](outside).items():
        for task, (instrument, sds) in TASKS.items():
            for sd in sds:
                name = f"{picture}, {task}, {sd}"
                rng = np.random.default_rng(zlib.crc32(name.encode()))
                problems.append(Problem(name, task, instrument(truth, sd, rng), truth))
    return problems


def measured(outside: Path) -> list[Problem]:
    """The middle of a fully sampled scan, undersampled. The truth is the whole of it, noise and all."""

    def middle(kspace: np.ndarray) -> np.ndarray:
        inner = kspace[..., SIDE // 2 : -SIDE // 2, SIDE // 2 : -SIDE // 2]
        return np.asarray(
            inner / np.linalg.norm(inverse_fourier(inner).reshape(-1, SIDE, SIDE), axis=0).max()
        )

    head = middle(loadmat(outside / "mri" / "se_t1_sag_data.mat")["data"])
    coils = middle(centred_fourier(np.moveaxis(loadmat(outside / "mri" / "img_brain_4ch.mat")["img"], -1, 0)))
    sizes = np.linalg.norm(inverse_fourier(coils), axis=0)
    scattered = scan(np.random.default_rng(0).random((SIDE, SIDE)), 0, np.random.default_rng(1)) != 0
    return [
        Problem(
            "head, 1 coil, random", "measured", Acquisition("mri", head * scattered), inverse_fourier(head)
        ),
        Problem("brain, 4 coils, random", "measured", Acquisition("mri", coils * scattered), sizes, True),
        Problem(
            "brain, 4 coils, lines", "measured", Acquisition("mri", coils * pictures.lines(SIDE)), sizes, True
        ),
    ]


def sample(problem: Problem, settings: Settings, folder: Path) -> Row:
    data, given = problem.acquisition.save(folder)
    started = processor_seconds()
    result = run_init(
        problem.acquisition.kind, data, {**given, **settings}, folder, flags=["--force", "--threads", 1]
    )
    mean = result["summary/mean"]
    was_mended = any(
        line.startswith(("noise ", "saturation", "black_level"))
        for line in (folder / "job.toml").read_text().splitlines()
    )
    row = {
        "seconds": processor_seconds() - started,
        "psnr": problem.psnr(mean @ [1, 1j] if mean.ndim > 2 else mean),
        "converged": float(result["diagnostics/converged"]),
        "alarm": float(was_mended or not result["diagnostics/fits"]),
    }
    if not problem.is_magnitude:
        scores = score(result, problem.truth)
        row |= {name: getattr(scores, name) for name in ("cover", "edge_cover", "tracking", "interval_score")}
    return row


def kept(name: str, work: Callable[[], Row]) -> Row:
    path = KEPT / f"{name}.json"
    if not path.exists():
        path.write_text(json.dumps(work()))
    return dict(json.loads(path.read_text()))


def solve(problem: Problem) -> dict[str, Row]:
    acquisition = problem.acquisition
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        works: dict[str, Callable[[], Row]] = {
            "adaptive": lambda: sample(problem, {}, folder),
            "tv": lambda: sample(problem, TOTAL_VARIATION, folder),
        }
        if acquisition.kind == "mri":
            maps = acquisition.arrays.get("sensitivities")
            works["bart"] = lambda: {"psnr": bart.best_psnr(acquisition.data, maps, problem.psnr, folder)}
        return {method: kept(f"{problem.name}, {method}", work) for method, work in works.items()}


def averaged(label: str, solved: Sequence[dict[str, Row]]) -> dict[str, object]:
    def mean(method: str, name: str, style: str) -> str:
        values = [rows[method][name] for rows in solved if name in rows.get(method, {})]
        return format(np.mean(values), style) if values and len(values) == len(solved) else "–"

    def both(name: str, style: str) -> str:
        return f"{mean('adaptive', name, style)} ({mean('tv', name, style)})"

    return {
        "problem": label,
        "PSNR, dB": both("psnr", ".1f"),
        "BART": mean("bart", "psnr", ".1f"),
        "cover": both("cover", ".0%"),
        "edge cover": both("edge_cover", ".0%"),
        "tracking": both("tracking", ".2f"),
        "interval score": both("interval_score", ".3f"),
        "seconds": mean("adaptive", "seconds", ".0f"),
    }


def report(problems: Sequence[Problem]) -> None:
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        solved = list(pool.map(solve, problems))
    groups: dict[str, list[dict[str, Row]]] = {}
    for problem, rows in zip(problems, solved, strict=True):
        groups.setdefault(problem.task if problem.task in TASKS else problem.name, []).append(rows)
    print(markdown([averaged(label, rows) for label, rows in (groups | {"all": solved}).items()]))
    converged, alarms = (sum(rows["adaptive"][name] for rows in solved) for name in ("converged", "alarm"))
    print(f"Of {len(solved)} runs, {converged:.0f} converged and {alarms:.0f} raised an alarm.\n", flush=True)


def count_photons(truth: np.ndarray, peak: int) -> list[float]:
    """The cover of the brighter half of the pixels, and of the darker."""
    with tempfile.TemporaryDirectory() as temporary:
        acquisition = Acquisition("image", np.random.default_rng(peak).poisson(peak * truth))
        data, _ = acquisition.save(Path(temporary))
        result = run_init("image", data, {"model.noise": "poisson"}, Path(temporary), flags=["--threads", 1])
    held, is_bright = score(result, peak * truth).held, truth > np.median(truth)
    return [held[is_bright].mean(), held[~is_bright].mean()]


def report_photons(outside: Path) -> None:
    """At 64 × 64, on a background of a twentieth of the peak."""
    rows = []
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        runs = {
            name: {
                peak: pool.submit(count_photons, 0.05 + 0.95 * truth.reshape(64, 2, 64, 2).mean((1, 3)), peak)
                for peak in (3, 30, 300)
            }
            for name, truth in pictures.held_out_pictures(outside).items()
        }
        for name, covers in runs.items():
            rows.append(
                {"picture": name}
                | {
                    f"{peak} photons": "{:.0%}, {:.0%}".format(*cover.result())
                    for peak, cover in covers.items()
                }
            )
    print(markdown(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        default=["photons", "measured", *HALVES],
        help="photons, measured, held-out or tuning",
    )
    parts = parser.parse_args().parts
    if "BRWP_DATA" not in os.environ:
        print("The real pictures are skipped: BRWP_DATA does not name a folder of outside data.")
        return
    outside = Path(os.environ["BRWP_DATA"])
    KEPT.mkdir(parents=True, exist_ok=True)
    for part in parts:
        if part == "photons":
            report_photons(outside)
            continue
        print(f"{part}: the adaptive prior, and in brackets total variation\n")
        problems = measured(outside) if part == "measured" else simulated(part, outside)
        report(problems)


if __name__ == "__main__":
    main()
