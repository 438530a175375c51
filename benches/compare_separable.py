"""Times the separable kernel against a Numba loop, on one thread and the same inputs.

    python benches/compare_separable.py
    python benches/compare_separable.py --particles saved.npy --lambda 45 --step 4e-5

The two take turns. A round keeps each side's fastest pass; the table gives the median of the
rounds, with their range. BRWP_SIMD (scalar, avx2, avx512, neon) caps our instruction set.
"""

import argparse
import functools
import json
import math
import statistics
import subprocess
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from peers.separable import separable_mean

Array = NDArray[np.float64]

REPOSITORY = Path(__file__).resolve().parent.parent
PANEL = 8
ROUNDS = 7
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


@dataclass(frozen=True)
class Spread:
    """The median and range of a figure over the rounds."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: list[float]) -> "Spread":
        return cls(statistics.median(samples), min(samples), max(samples))

    def __str__(self) -> str:
        return f"{self.median:,.1f} ({self.low:,.1f}-{self.high:,.1f})"


@dataclass(frozen=True)
class Row:
    """One case's nanoseconds a value. `peer` and `ratio` are None where Numba would take minutes."""

    name: str
    particles: int
    ours: Spread
    peer: Spread | None
    ratio: Spread | None
    # The largest difference, in widths, from the peer and from the direct sum.
    error: float


def standard_cases() -> list[Case]:
    """Normal columns with and without a far outlier, and columns shaped like the jobs'."""
    rng = np.random.default_rng(0)

    def shape(n: int) -> tuple[int, int]:
        return n, columns_for(n)

    def laplace(n: int) -> Array:
        return rng.laplace(scale=math.sqrt(0.5), size=shape(n))

    sizes = (20, 100, 1_000, 10_000, 100_000)
    cases = [Case("normal", rng.normal(size=shape(n)), 1.0, 0.02) for n in sizes]
    for n in (100, 1_000):
        particles = rng.normal(size=shape(n))
        particles[0] = 1e4
        cases.append(Case("one far outlier", particles, 1.0, 0.02))
    for n in (20, 100):
        centres = rng.uniform(-5, 5, columns_for(n)) * rng.integers(2, size=columns_for(n))
        sds = rng.uniform(0.02, 0.045, columns_for(n))
        cases.append(Case("Laplace, MRI scales", centres + sds * laplace(n), 45.0, 4e-5))
    for sd in (5, 200):
        cases.append(Case(f"Laplace, sd {sd} widths", laplace(200), 1.0, 0.5 / sd**2))
    return cases


def saved_case(path: Path, lam: float, h: float, beta: float = 1.0) -> Case:
    """Evenly spaced coordinates of an npy file that has one particle along its first axis."""
    saved = np.load(path)
    particles = saved.reshape(len(saved), -1)
    n, d = particles.shape
    columns = np.linspace(0, d - 1, min(d, columns_for(n))).round().astype(int)
    return Case(path.stem, particles[:, columns].astype(np.float64), lam, h, beta)


def columns_for(n: int) -> int:
    return PANEL * math.ceil(CASE_VALUES / (n * PANEL))


@functools.cache
def build_ours() -> Path:
    command = ["cargo", "bench", "--features=bench-internals", "--bench=separable", "--no-run"]
    command.append("--message-format=json-render-diagnostics")
    output = subprocess.run(command, cwd=REPOSITORY, stdout=subprocess.PIPE, check=True).stdout
    messages = map(json.loads, output.splitlines())
    return next(
        Path(message["executable"])
        for message in messages
        if message.get("executable") and message["target"]["name"] == "separable"
    )


def time_ours(case: Case) -> tuple[float, Array]:
    """Nanoseconds a value, and the means."""
    n, d = case.particles.shape

    def panels(array: Array) -> bytes:
        padded = np.pad(array, ((0, 0), (0, -d % PANEL)), mode="edge")
        return padded.reshape(n, -1, PANEL).swapaxes(0, 1).tobytes()

    header = np.array([n, case.width, ROUND_SECONDS]).tobytes()
    request = header + panels(case.particles) + panels(case.log_weights)
    command = [str(build_ours()), "--time"]
    reply = subprocess.run(command, input=request, stdout=subprocess.PIPE, check=True).stdout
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


def compare(case: Case, rounds: int = ROUNDS) -> Row:
    n = len(case.particles)
    targets = range(0, n, math.ceil(n / 16))
    direct = np.array([direct_mean(case, target) for target in targets])
    our_times, peer_times, errors = [], [], []
    for _ in range(rounds):
        nanoseconds, means = time_ours(case)
        our_times.append(nanoseconds)
        errors.append(checked_error(case, means[list(targets)], direct, "the direct sum"))
        if n <= PEER_MAX_PARTICLES:
            nanoseconds, expected = time_peer(case)
            peer_times.append(nanoseconds)
            source = "Numba, whose cut-off needs gentle weights"
            errors.append(checked_error(case, means[:, : expected.shape[1]], expected, source))
    if not peer_times:
        return Row(case.name, n, Spread.of(our_times), None, None, max(errors))
    ratios = [peer / ours for peer, ours in zip(peer_times, our_times, strict=True)]
    spreads = Spread.of(our_times), Spread.of(peer_times), Spread.of(ratios)
    return Row(case.name, n, *spreads, max(errors))


def rows(cases: Iterable[Case] | None = None, rounds: int = ROUNDS) -> list[Row]:
    """Times and checks each case, by default the standard ones."""
    return [compare(case, rounds) for case in (standard_cases() if cases is None else cases)]


def table(results: Iterable[Row]) -> str:
    lines = [
        "| case | N | brwp, ns a value | Numba, ns a value | ratio | error, widths |",
        "|---|---|---|---|---|---|",
    ]
    for row in results:
        figures = f"{row.ours} | {row.peer or ''} | {row.ratio or ''} | {row.error:.0e}"
        lines.append(f"| {row.name} | {row.particles:,} | {figures} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--particles", type=Path, help="an npy array with a particle in each row")
    parser.add_argument("--lambda", dest="lam", type=float, help="the L1 weight of their prior")
    parser.add_argument("--step", type=float, help="their step size h")
    parser.add_argument("--beta", type=float, default=1.0, help="their inverse temperature")
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error("--rounds must be at least 1")
    if len({value is None for value in (args.particles, args.lam, args.step)}) > 1:
        parser.error("--particles, --lambda and --step go together")
    cases = None
    if args.particles is not None:
        cases = [saved_case(args.particles, args.lam, args.step, args.beta)]
    print(table(rows(cases, args.rounds)))


if __name__ == "__main__":
    main()
