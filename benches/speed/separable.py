"""The separable kernel against a Numba loop. A round keeps each side's fastest pass."""

import functools
import json
import math
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benches.peers.separable import separable_mean
from benches.speed.timing import ROUNDS, Rows, spread
from tests.harness.program import JOBS, ROOT, run
from tests.reference.imaging import Wavelets

Array = NDArray[np.float64]

PANEL = 8
ROUND_SECONDS = 0.15
# Values in a case: too many for a branch predictor to learn, few enough for a short pass.
CASE_VALUES = 32_000
# The peer is quadratic, so it gets only as many columns as hold this many pairs.
PEER_PAIRS = 2_000_000
PEER_MAX_PARTICLES = 10_000


@dataclass(frozen=True)
class Case:
    """An (N, d) ensemble under the prior lam |.|, with step h."""

    name: str
    particles: Array
    lam: float
    h: float
    beta: float = 1.0

    @property
    def width(self) -> float:
        return math.sqrt(2 * self.h / self.beta)

    @functools.cached_property
    def log_weights(self) -> Array:
        size = np.abs(self.particles)
        pull = np.minimum(size, self.lam * self.h)
        envelope: Array = self.lam * (size - pull) + pull**2 / (2 * self.h)
        return self.beta * envelope / 2


def standard_cases() -> list[Case]:
    """Normal columns, with and without a far outlier."""
    rng = np.random.default_rng(0)

    def shape(n: int) -> tuple[int, int]:
        return n, columns_for(n)

    sizes = (20, 100, 1_000, 10_000, 100_000)
    cases = [Case("normal", rng.normal(size=shape(n)), 1.0, 0.02) for n in sizes]
    for n in (100, 1_000):
        particles = rng.normal(size=shape(n))
        particles[0] = 1e4
        cases.append(Case("one far outlier", particles, 1.0, 0.02))
    return cases


def job_cases(folder: Path) -> list[Case]:
    """What the kernel sees of each job's 100 particles after 100 iterations."""
    cases = []
    for name, job in [
        ("MRI job", "mri-128"),
        ("TV job, pixels", "deblur"),
        ("TV job, differences", "deblur"),
        ("lasso job", "diabetes"),
    ]:
        result = run(
            JOBS / f"{job}.toml",
            folder / "out.h5",
            {"sampler.particles": 100, "sampler.iterations": 100, "refine.sweeps": 0},
        )
        values, lam = result.draws, result["parameters/lambda"] * ("pixels" not in name)
        if job == "mri-128":
            values = Wavelets((128, 128), "db4", 3).analyse(values)
        elif job == "diabetes":
            values = values[:, :10] * np.loadtxt(JOBS / "data" / "diabetes.csv", delimiter=",", skiprows=1)[
                :, :10
            ].std(0)
        elif "differences" in name:
            values = np.diff(values)
        columns = np.random.default_rng(0).integers(values.shape[1], size=columns_for(100))
        cases.append(Case(name, values[:, columns], lam, result["parameters/step"]))
    return cases


def columns_for(n: int) -> int:
    return PANEL * math.ceil(CASE_VALUES / (n * PANEL))


@functools.cache
def build_ours() -> Path:
    command = ["cargo", "bench", "--features=bench-internals", "--bench=separable", "--no-run"]
    command.append("--message-format=json-render-diagnostics")
    output = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    messages = map(json.loads, output.splitlines())
    return next(
        Path(message["executable"])
        for message in messages
        if message.get("executable") and message["target"]["name"] == "separable"
    )


def time_ours(case: Case, level: str = "") -> tuple[float, Array]:
    """Nanoseconds a value, and the means. `level` names an instruction set in place of brwp's choice."""
    n, d = case.particles.shape

    def panels(array: Array) -> bytes:
        padded = np.pad(array, ((0, 0), (0, -d % PANEL)), mode="edge")
        return padded.reshape(n, -1, PANEL).swapaxes(0, 1).tobytes()

    header = np.array([n, case.width, ROUND_SECONDS]).tobytes()
    request = header + panels(case.particles) + panels(case.log_weights)
    command = [str(build_ours()), "--time"]
    reply = subprocess.run(
        command, input=request, env=os.environ | {"BRWP_SIMD": level}, stdout=subprocess.PIPE, check=True
    ).stdout
    numbers = np.frombuffer(reply)
    means = numbers[1:].reshape(-1, n, PANEL).swapaxes(0, 1).reshape(n, -1)
    return 1e9 * float(numbers[0]) / (n * d), means[:, :d]


def time_peer(case: Case) -> tuple[float, Array]:
    """Nanoseconds a value, and the means of the first few columns."""
    columns = math.ceil(PEER_PAIRS / len(case.particles) ** 2)
    values = np.ascontiguousarray(case.particles[:, :columns])
    log_weights = np.ascontiguousarray(case.log_weights[:, :columns])
    # Compiles the loop.
    separable_mean(values[:1], log_weights[:1], case.width)
    deadline, fastest = time.perf_counter() + ROUND_SECONDS, math.inf
    while True:
        start = time.perf_counter()
        means = separable_mean(values, log_weights, case.width)
        end = time.perf_counter()
        fastest = min(fastest, end - start)
        if end >= deadline:
            return 1e9 * fastest / values.size, means


def direct_mean(case: Case, target: int) -> Array:
    gaps = case.particles - case.particles[target]
    logits = case.log_weights - case.log_weights[target] - 0.5 * (gaps / case.width) ** 2
    weights = np.exp(logits - logits.max(axis=0))
    mean: Array = case.particles[target] + (weights * gaps).sum(axis=0) / weights.sum(axis=0)
    return mean


def checked_error(case: Case, ours: Array, other: Array, source: str) -> float:
    """The largest difference in widths. Raises if it exceeds both 1e-10 and rounding."""
    errors = np.abs(ours - other) / case.width
    rounding = 8 * np.spacing(np.abs(other)) / case.width
    if not np.all(errors <= np.maximum(1e-10, rounding)):
        raise RuntimeError(f"{case.name}: {errors.max():.1e} widths away from {source}")
    return float(errors.max())


def compare(case: Case) -> dict[str, object]:
    n = len(case.particles)
    targets = range(0, n, math.ceil(n / 16))
    direct = np.array([direct_mean(case, target) for target in targets])
    ours, wide, narrow, peer, errors = [], [], [], [], []
    for _ in range(ROUNDS):
        nanoseconds, means = time_ours(case)
        ours.append(nanoseconds)
        wide.append(time_ours(case, "avx512")[0])
        narrow.append(time_ours(case, "avx2")[0])
        errors.append(checked_error(case, means[list(targets)], direct, "the direct sum"))
        if n <= PEER_MAX_PARTICLES:
            nanoseconds, expected = time_peer(case)
            peer.append(nanoseconds)
            errors.append(checked_error(case, means[:, : expected.shape[1]], expected, "Numba"))
    row: dict[str, object] = {
        "columns": case.name,
        "N": f"{n:,}",
        "ns a value": spread(ours),
        "with AVX-512": spread(wide),
        "with AVX2": spread(narrow),
    }
    return row | {
        "Numba ÷ brwp": spread(np.divide(peer, ours)) if peer else "",
        "error, widths": f"{max(errors):.0e}",
    }


def measure(folder: Path) -> Rows:
    return [compare(case) for case in standard_cases() + job_cases(folder)]
