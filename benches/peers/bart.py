"""BART's `pics`, with the regulariser and the λ that suit the truth best."""

import functools
import math
import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np

ITERATIONS = 100


def save(path: Path, array: np.ndarray) -> None:
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype(np.complex64).ravel("F").tofile(path.with_suffix(".cfl"))


def read(path: Path) -> np.ndarray:
    """Space and coils."""
    shape = [int(length) for length in path.with_suffix(".hdr").read_text().splitlines()[1].split()]
    return np.fromfile(path.with_suffix(".cfl"), np.complex64).reshape([*shape, 1, 1, 1][:4], order="F")


def write(path: Path, by_coil: np.ndarray) -> None:
    save(path, np.moveaxis(by_coil.reshape(-1, *by_coil.shape[-2:]), 0, -1)[:, :, None])


def bart(folder: Path, *arguments: object) -> None:
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(
        ["bart", *map(str, arguments)], cwd=folder, env=environment, check=True, capture_output=True
    )


def best_psnr(
    kspace: np.ndarray, maps: np.ndarray | None, psnr: Callable[[np.ndarray], float], folder: Path
) -> float:
    """Several coils with no maps get those of `ecalib`."""
    write(folder / "kspace", kspace)
    if maps is None and kspace.ndim > 2:
        bart(folder, "ecalib", "-m1", "kspace", "maps")
    else:
        write(folder / "maps", np.ones(kspace.shape) if maps is None else maps)

    return climb(folder, 2, ["-w1"], psnr)


def best_on_files(
    folder: Path, shape: tuple[int, ...], has_trajectory: bool, psnr: Callable[[np.ndarray], float]
) -> float:
    """Of the files `kspace` and `trajectory`, in any units. Radial maps come from the gridded centre."""
    if not has_trajectory:
        bart(folder, "ecalib", "-m1", "kspace", "maps")
        return climb(folder, len(shape), [], psnr)
    bart(
        folder,
        "nufft",
        "-i",
        "-t",
        "-d",
        ":".join(map(str, [*shape, 1][:3])),
        "trajectory",
        "kspace",
        "coils",
    )
    bart(folder, "fft", "-u", 2 ** len(shape) - 1, "coils", "gridded")
    bart(folder, "ecalib", "-m1", "gridded", "maps")
    return climb(folder, len(shape), ["-e", "-t", "trajectory"], psnr)


def climb(folder: Path, rank: int, options: list[str], psnr: Callable[[np.ndarray], float]) -> float:
    """λ climbs in steps of 2, then of √2."""

    @functools.cache
    def attempt(regulariser: str, rung: int) -> float:
        weight = f"{regulariser}:{2**rank - 1}:0:{0.008 * math.sqrt(2) ** rung}"
        bart(folder, "pics", *options, "-i", ITERATIONS, "-R", weight, "kspace", "maps", "image")
        return psnr(np.squeeze(read(folder / "image")))

    def best(regulariser: str) -> float:
        rung = 0
        for step in (2, -2, 1, -1):
            while abs(rung) < 20 and attempt(regulariser, rung + step) > attempt(regulariser, rung):
                rung += step
        return attempt(regulariser, rung)

    return max(best("W"), best("T"))
