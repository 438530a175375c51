"""The kernels as whole-array operations, in NumPy and in JAX, and the network in JAX."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)


def shrunk_and_envelope(xp: Any, y: Any, lam: float, h: float) -> tuple[Any, Any]:
    pull = xp.clip(y, -lam * h, lam * h)
    return y - pull, lam * xp.abs(y - pull) + pull**2 / (2 * h)


def joint_half_step(xp: Any, y: Any, lam: float, h: float) -> Any:
    """`xp` is numpy or jax.numpy. Queries go 2,000 at a time, which bounds the memory."""
    (shrunk, envelope), centre = shrunk_and_envelope(xp, y, lam, h), y.mean(0)
    keys = y - centre
    biases, means = envelope.sum(1) / 2 - (keys**2).sum(1) / (4 * h), []
    for first in range(0, len(y), 2000):
        weights = (keys[first : first + 2000] / (2 * h)) @ keys.T
        weights += biases
        weights -= weights.max(1, keepdims=True)
        weights = xp.exp(weights)
        means.append(weights @ keys / weights.sum(1, keepdims=True))
    return y + (shrunk - centre - xp.concatenate(means)) / 2


joint_half_step_in_jax = jax.jit(partial(joint_half_step, jnp), static_argnums=(1, 2))


@partial(jax.jit, static_argnums=2)
def separable_mean_in_jax(y: Any, log_weights: Any, width: float) -> Any:
    def of_column(pair: tuple[Any, Any]) -> Any:
        values, logs = pair
        weights = jnp.exp(logs - logs.max() - 0.5 * ((values[:, None] - values) / width) ** 2)
        sums = weights @ jnp.stack([values, jnp.ones_like(values)], 1)
        return sums[:, 0] / sums[:, 1]

    return jax.lax.map(of_column, (y.T, log_weights.T)).T


def network_loss(weights: Any, x: Any, y: Any) -> Any:
    """Two ReLU layers of 50. Each layer is a matrix whose last row is the biases."""
    for width in (50, 50, 1):
        size = (x.shape[1] + 1) * width
        layer, weights = weights[:size].reshape(-1, width), weights[size:]
        x = x @ layer[:-1] + layer[-1]
        x = jax.nn.relu(x) if width > 1 else x[:, 0]
    return jnp.mean((x - y) ** 2) / 2


@partial(jax.jit, static_argnums=(3, 4))
def network_step(particles: Any, x: Any, y: Any, lam: float, h: float) -> Any:
    gradients = jax.vmap(jax.grad(network_loss), (0, None, None))(particles, x, y)
    return joint_half_step(jnp, particles - h * gradients, lam, h)
