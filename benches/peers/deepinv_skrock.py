"""deepinv's SK-ROCK step, given the same subgradients and as cheap a gradient of f."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import torch
from deepinv.sampling import SKRockIterator

from benches.peers.skrock import CHAINS, DAMPING, SUBGRADIENTS, Filtering

torch.set_num_threads(1)


def in_deepinv(problem: Filtering, stages: int, step: float, seed: int) -> Iterator[np.ndarray]:
    weights, pull = (
        torch.tensor(values / problem.noise_sd**2, dtype=torch.float32)
        for values in (problem.weights, problem.back_projection)
    )
    subgradient = SUBGRADIENTS[problem.prior]
    fidelity = SimpleNamespace(grad=lambda u, *_: torch.fft.irfft2(torch.fft.rfft2(u) * weights) - pull)
    prior = SimpleNamespace(grad=lambda u, _: torch.from_numpy(subgradient(u.numpy())))
    sampler = SKRockIterator(
        {"step_size": step, "alpha": problem.strength, "inner_iter": stages, "eta": DAMPING, "sigma": 0}
    )
    torch.manual_seed(seed)
    state = {"x": torch.tensor(problem.back_projection, dtype=torch.float32).repeat(CHAINS, 1, 1)}
    while True:
        state = sampler(state, None, None, fidelity, prior, 0)
        yield state["x"].numpy()
