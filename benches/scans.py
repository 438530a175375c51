"""`brwp init`'s job on radial, 3-D and measured scans, beside BART's `pics`. It needs BRWP_DATA and `bart`.

python -m benches.scans [WORD OF A SCAN'S NAME]
"""

import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from benches.peers import bart
from tests.harness.newcomer import processor_seconds, run_init
from tests.harness.program import markdown

# Of the truth's peak, in each real and imaginary part.
NOISE = 0.01


@dataclass
class Scan:
    """In BART's dimensions. The truth is the root sum of squares of the fully sampled coils."""

    kspace: np.ndarray
    truth: np.ndarray
    trajectory: np.ndarray | None = None


def fourier(images: np.ndarray) -> np.ndarray:
    axes = (0, 1, 2)
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(images, axes), axes=axes, norm="ortho"), axes)


def combined(kspace: np.ndarray) -> np.ndarray:
    return np.squeeze(np.linalg.norm(fourier(np.conj(kspace)), axis=3))


def noisy(kspace: np.ndarray, truth: np.ndarray) -> np.ndarray:
    parts = np.random.default_rng(1).normal(0, NOISE * truth.max(), (*kspace.shape, 2))
    return np.asarray(kspace + parts @ [1, 1j])


def made(folder: Path, *arguments: object) -> np.ndarray:
    bart.bart(folder, *arguments, "made")
    return bart.read(folder / "made")


def radial(folder: Path) -> Scan:
    truth = combined(made(folder, "phantom", "-k", "-s4", "-x128"))
    bart.bart(folder, "traj", "-r", "-x128", "-y65", "spokes")
    kspace = made(folder, "phantom", "-k", "-s4", "-t", "spokes")
    return Scan(noisy(kspace, truth), truth, bart.read(folder / "spokes"))


def volume(folder: Path) -> Scan:
    kspace = made(folder, "phantom", "-3", "-k", "-s4", "-x48")
    mask = made(folder, "poisson", "-Y48", "-Z48", "-y1.6", "-z1.6", "-C16")
    return Scan(noisy(kspace, combined(kspace)) * mask, combined(kspace))


def brain(_: Path) -> Scan:
    """A quarter of the lines: the middle 24, and the rest at random."""
    kspace = fourier(loadmat(Path(os.environ["BRWP_DATA"]) / "mri" / "img_brain_4ch.mat")["img"][:, :, None])
    offsets = np.abs(np.arange(256) - 127.5)
    arrivals = np.random.default_rng(1).exponential(offsets) * (offsets > 12)
    return Scan(kspace * (arrivals <= np.quantile(arrivals, 0.25))[:, None, None], combined(kspace))


SCANS: dict[str, Callable[[Path], Scan]] = {
    "radial phantom, 128², 65 spokes": radial,
    "3-D phantom, 48³, Poisson disc": volume,
    "measured brain, 256², a quarter of the lines": brain,
}


def compare(scan: Scan, folder: Path) -> dict[str, object]:
    def psnr(image: np.ndarray) -> float:
        """At the brightness that suits it best, since BART's depends on its options."""
        size = np.abs(image)
        error = size * np.sum(size * scan.truth) / np.sum(size**2) - scan.truth
        return float(-10 * np.log10(np.mean(error**2) / scan.truth.max() ** 2))

    bart.save(folder / "kspace", scan.kspace)
    settings = {}
    if scan.trajectory is not None:
        bart.save(folder / "trajectory", scan.trajectory)
        settings["model.trajectory"] = folder / "trajectory.cfl"
    started = processor_seconds()
    result = run_init("mri", folder / "kspace.cfl", settings, folder)
    seconds = processor_seconds() - started
    lower, upper = result["magnitude/quantiles"][[1, 5]]
    inside = scan.truth > 0.1 * np.quantile(scan.truth, 0.99)
    return {
        "brwp, dB": f"{psnr(result['summary/mean'] @ [1, 1j]):.1f}",
        "BART, dB": f"{bart.best_on_files(folder, scan.truth.shape, scan.trajectory is not None, psnr):.1f}",
        "cover inside": f"{100 * np.mean(((lower <= scan.truth) & (scan.truth <= upper))[inside]):.0f} %",
        "converged, fits": ", ".join(
            "yes" if result[f"diagnostics/{name}"] else "no" for name in ("converged", "fits")
        ),
        "sweeps": f"{result['parameters/sweeps']:.0f}",
        "CPU s": f"{seconds:.0f}",
    }


def main(word: str = "") -> None:
    rows = []
    for name, make in SCANS.items():
        with tempfile.TemporaryDirectory() as folder:
            if word in name:
                rows.append({"scan": name} | compare(make(Path(folder)), Path(folder)))
    print(markdown(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
