"""Whole iterations and sweeps. Our time is the run loop's, traces and streaming summaries included."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from benches.peers import dense
from benches.peers.separable import separable_mean
from benches.speed.timing import Rows, race, seconds
from tests.harness.problems import brain, scan
from tests.harness.program import Result, Settings, run, write_job
from tests.reference.imaging import RealMri, Wavelets

LAMBDA, STEP = 45.0, 4e-5


class Ours:
    """A job from given particles."""

    def __init__(self, folder: Path, settings: Settings, start: np.ndarray) -> None:
        np.save(folder / "start.npy", start)
        self.job = write_job(
            folder / "job.toml", {**settings, "sampler.init": "start.npy", "checkpoint.at_end": False}
        )

    def after(self, iterations: int, settings: Settings | None = None) -> Result:
        return run(
            self.job, self.job.with_suffix(".h5"), {"sampler.iterations": iterations, **(settings or {})}
        )

    def timer(self, iterations: int) -> Callable[[], float]:
        """Leaves out the first iteration, which touches new memory, as the peers' first call is left out."""
        return lambda: (
            (self.after(1 + iterations).facts["seconds"] - self.after(1).facts["seconds"]) / iterations
        )


def mri_problem(folder: Path, count: int) -> tuple[RealMri, np.ndarray, Ours]:
    rng = np.random.default_rng(0)
    model = RealMri(scan(brain(128), 0.02, rng, 0.25), 0.02, Wavelets((128, 128), "db4", 3))
    np.save(folder / "kspace.npy", model.kspace)
    start = brain(128) + 0.03 * rng.normal(size=(count, 128, 128))
    settings = {
        "model.kind": "mri",
        "model.kspace": "kspace.npy",
        "model.complex": False,
        "model.noise_sd": 0.02,
    }
    return (
        model,
        model.basis.analyse(start),
        Ours(folder, settings | {"prior.lambda": LAMBDA, "sampler.step": STEP}, start),
    )


def mri_iteration(folder: Path, count: int) -> Rows:
    """A peer's kernel is timed on every `stride`-th column and scaled up, as the columns are independent."""
    (model, x, ours), stride = mri_problem(folder, count), 7 if count <= 100 else 127
    expected = model.basis.analyse(ours.after(1).draws)[:, ::stride]

    def peer(kernel: Callable[[np.ndarray, np.ndarray, float], np.ndarray]) -> Callable[[], float]:
        def descend() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            y = x - STEP * np.concatenate([model.gradient(block) for block in np.split(x, count // 4)])
            return y, *dense.shrunk_and_envelope(np, y, LAMBDA, STEP)

        y, shrunk, envelope = (np.ascontiguousarray(part[:, ::stride]) for part in descend())

        def repel() -> np.ndarray:
            return y + (shrunk - np.asarray(kernel(y, envelope / 2, (2 * STEP) ** 0.5))) / 2

        np.testing.assert_allclose(repel(), expected, atol=1e-9, rtol=0)
        return lambda: seconds(descend) + seconds(repel) * x.shape[1] / y.shape[1]

    peers = {"NumPy and Numba": peer(separable_mean), "NumPy and JAX": peer(dense.separable_mean_in_jax)}
    return race(f"MRI iteration, 128², N = {count:,}", ours.timer(2000 // count), peers)


def joint_iteration(folder: Path, count: int, shape: tuple[int, int]) -> Rows:
    """The particles start close, so that no weight is small enough for us to skip."""
    rng, dimension, h = np.random.default_rng(0), shape[0] * shape[1], 0.01
    observed, x = (
        rng.normal(size=dimension),
        (0.1 * h / dimension) ** 0.5 * rng.normal(size=(count, dimension)),
    )
    np.save(folder / "observed.npy", observed.reshape(shape))
    settings = {
        "model.kind": "image",
        "model.observed": "observed.npy",
        "model.noise_sd": 1,
        "prior.lambda": 1,
        "prior.basis": "pixel",
    }
    ours = Ours(folder, settings | {"sampler.kernel": "joint", "sampler.step": h}, x.reshape(-1, *shape))
    assert ours.after(4)["trace/self_weight"].max() < 0.1
    steps = {
        "NumPy": lambda: dense.joint_half_step(np, x - h * (x - observed), 1.0, h),
        "JAX": lambda: np.asarray(dense.joint_half_step_in_jax(x - h * (x - observed), 1.0, h)),
    }
    for step in steps.values():
        np.testing.assert_allclose(step(), ours.after(1).draws, atol=1e-10, rtol=0)
    peers = {name: timer_of(step) for name, step in steps.items()}
    if dimension > 1000:
        square, other, product = rng.normal(size=(3, 2500, 2500))
        peers["its 4N²d flops at dgemm's rate"] = lambda: (
            seconds(lambda: np.matmul(square, other, out=product)) * 2 * count**2 * dimension / 2500**3
        )
    return race(f"joint iteration, ({count:,}, {dimension:,})", ours.timer(3), peers)


def timer_of(step: Callable[[], object], repeats: int = 1) -> Callable[[], float]:
    return lambda: seconds(lambda: [step() for _ in range(repeats)]) / repeats


def network_iteration(folder: Path) -> Rows:
    """The table has one batch of rows and no folds, so that both sides see the same ones."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(100, 9))
    table = (table - table.mean(0)) / table.std(0)
    np.savetxt(folder / "table.txt", table)
    settings = {"model.kind": "bnn", "model.data": "table.txt", "prior.lambda": 3e-4, "sampler.step": 0.1}
    settings |= {"model.folds": 0}
    start = run(
        write_job(folder / "job.toml", settings),
        folder / "job.h5",
        {"sampler.particles": 200, "sampler.iterations": 100},
    ).draws
    ours = Ours(folder, settings, start)
    arrays = [dense.jnp.asarray(part, "float32") for part in (start, table[:, :8], table[:, 8])]

    def step() -> np.ndarray:
        return np.asarray(dense.network_step(*arrays, 3e-4, 0.1))

    np.testing.assert_allclose(step(), ours.after(1).draws, atol=1e-4, rtol=0)
    return race("network iteration, N = 200", ours.timer(50), {"JAX, all in f32": timer_of(step, 20)})


def sweep(folder: Path) -> Rows:
    """One plain Gibbs update a sweep on both sides."""
    (model, x, ours), rng = mri_problem(folder, 20), np.random.default_rng(1)
    settings = {"refine.sweeps": 40, "refine.effort": 1}

    def theirs() -> None:
        x[:] = np.concatenate([model.sweep(block, LAMBDA, rng) for block in np.split(x, 5)])

    for _ in range(39):
        theirs()
    potentials = model.potential(x, LAMBDA)
    assert (
        abs(ours.after(0, settings)["refine_trace/potential"][-1] - potentials.mean())
        < 1.5 * potentials.std()
    )
    return race(
        "refinement sweep, 128², N = 20",
        lambda: ours.after(0, settings).facts["seconds"] / 40,
        {"NumPy and SciPy": timer_of(theirs, 5)},
    )


def measure(folder: Path) -> Rows:
    rows = mri_iteration(folder, 100) + mri_iteration(folder, 1000)
    rows += joint_iteration(folder, 1000, (128, 128)) + joint_iteration(folder, 10_000, (5, 10))
    return rows + network_iteration(folder) + sweep(folder)
