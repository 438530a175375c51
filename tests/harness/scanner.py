"""Simulated coils, and raw files as ISMRMRD's specification lays them out."""

from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np

from tests.harness.program import ROOT

FLAGS = {"noise": 19, "calibration": 20, "calibration too": 21, "reversed": 22, "navigator": 23}


def fourier(images: np.ndarray, rank: int = 2) -> np.ndarray:
    axes = tuple(range(-rank, 0))
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(images, axes), axes=axes, norm="ortho"), axes)


def coil_maps(shape: tuple[int, ...]) -> np.ndarray:
    """Four smooth ones, whose root sum of squares is 1."""
    *_, y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in shape), indexing="ij")
    maps = np.array(
        [np.exp(-((y - a) ** 2 + (x - b) ** 2) / 3 + 1j * (b * y + a)) for a in (-1, 1) for b in (-1, 1)]
    )
    return np.asarray(maps / np.linalg.norm(maps, axis=0))


def noise(shape: tuple[int, ...], sd: float, rng: np.random.Generator) -> np.ndarray:
    return np.asarray(rng.normal(0, sd, (*shape, 2)) @ [1, 1j])


def spokes(count: int, side: int) -> np.ndarray:
    """(spokes, samples, 2), in cycles per field of view."""
    angles = np.pi * np.arange(count) / count
    return np.asarray(
        (np.arange(side) - side / 2 + 0.5)[:, None] * np.stack([np.cos(angles), np.sin(angles)], -1)[:, None]
    )


@dataclass
class RawFile:
    """Triples go by x, y and z. Pixels are a millimetre wide."""

    encoded: tuple[int, int, int]
    wanted: tuple[int, int, int]
    trajectory: str = "cartesian"
    # More of the header's encoding.
    extra: str = ""
    records: list[np.ndarray] = field(default_factory=list)

    def add(
        self, samples: np.ndarray, *flags: str, positions: np.ndarray | None = None, **fields: float
    ) -> None:
        """`samples` are (coils, samples), and `fields` those of the head or its counters."""
        with h5py.File(ROOT / "tests" / "fixtures" / "cases" / "ismrmrd" / "sl.h5") as written_by_its_tools:
            record = np.zeros(
                (), written_by_its_tools["dataset/data"].dtype if not self.records else self.records[0].dtype
            )
        head = record["head"]
        head["flags"] = sum(1 << FLAGS[flag] - 1 for flag in flags)
        head["active_channels"], head["number_of_samples"] = samples.shape
        head["trajectory_dimensions"] = 0 if positions is None else positions.shape[1]
        for name, value in ({"center_sample": samples.shape[1] // 2, "sample_time_us": 5} | fields).items():
            (head if name in (head.dtype.names or ()) else head["idx"])[name] = value
        record["data"][()] = np.ascontiguousarray(samples, np.complex64).view(np.float32).ravel()
        record["traj"][()] = np.array([] if positions is None else positions, np.float32).ravel()
        self.records.append(record)

    def save(self, path: Path) -> Path:
        def space(name: str, sides: tuple[int, int, int]) -> str:
            triple = "".join(f"<{axis}>{side}</{axis}>" for axis, side in zip("xyz", sides, strict=True))
            return (
                f"<{name}><matrixSize>{triple}</matrixSize><fieldOfView_mm>{triple}</fieldOfView_mm></{name}>"
            )

        encoding = space("encodedSpace", self.encoded) + space("reconSpace", self.wanted)
        encoding += f"<trajectory>{self.trajectory}</trajectory>{self.extra}"
        header = f'<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>{encoding}</encoding></ismrmrdHeader>'
        with h5py.File(path, "w") as file:
            file["dataset/data"] = np.array(self.records, self.records[0].dtype)
            file["dataset/xml"] = [header]
        return path
