"""BART's `pics`, with the regulariser and the λ that suit the truth best."""

import functools
import math
import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np

ITERATIONS = 100


def write(path: Path, by_coil: np.ndarray) -> None:
    array = np.moveaxis(by_coil.reshape(-1, *by_coil.shape[-2:]), 0, -1)[:, :, None]
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype(np.complex64).ravel("F").tofile(path.with_suffix(".cfl"))


def bart(folder: Path, *arguments: object) -> None:
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(
        ["bart", *map(str, arguments)], cwd=folder, env=environment, check=True, capture_output=True
    )


def best_psnr(
    kspace: np.ndarray, maps: np.ndarray | None, psnr: Callable[[np.ndarray], float], folder: Path
) -> float:
    """Several coils with no maps get those of `ecalib`. λ climbs in steps of 2, then of √2."""
    write(folder / "kspace", kspace)
    if maps is None and kspace.ndim > 2:
        bart(folder, "ecalib", "-m1", "kspace", "maps")
    else:
        write(folder / "maps", np.ones(kspace.shape) if maps is None else maps)

    @functools.cache
    def attempt(regulariser: str, rung: int) -> float:
        weight = f"{regulariser}:3:0:{0.008 * math.sqrt(2) ** rung}"
        bart(folder, "pics", "-w1", "-i", ITERATIONS, "-R", weight, "kspace", "maps", "image")
        return psnr(np.fromfile(folder / "image.cfl", np.complex64).reshape(kspace.shape[-2:], order="F"))

    def climb(regulariser: str) -> float:
        rung = 0
        for step in (2, -2, 1, -1):
            while abs(rung) < 20 and attempt(regulariser, rung + step) > attempt(regulariser, rung):
                rung += step
        return attempt(regulariser, rung)

    return max(climb("W"), climb("T"))
