"""The regularised horseshoe in NumPyro. Run as a program, it prints the tests' reference."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

from tests.harness.tables import HORSESHOE_WIDTHS, horseshoe_rows


def model(x: np.ndarray, y: np.ndarray) -> None:
    noise_width, scale_width, slab_width = HORSESHOE_WIDTHS.values()
    columns = [x.shape[1]]
    noise_sd = numpyro.sample(
        "noise_sd", distributions.FoldedDistribution(distributions.StudentT(3, 0, noise_width))
    )
    scale = numpyro.sample("scale", distributions.HalfCauchy(scale_width))
    slab_variance = numpyro.sample("slab", distributions.InverseGamma(2, 2 * slab_width**2))
    sds = scale * numpyro.sample("local", distributions.HalfCauchy(1).expand(columns))
    variances = 1 / (sds**-2 + 1 / slab_variance)
    # With the coefficients in the chain, NUTS misses the narrow region of noise sds near 0.
    covariance = (x * variances) @ x.T + noise_sd**2 * jnp.eye(len(y))
    numpyro.sample("y", distributions.MultivariateNormal(jnp.zeros(len(y)), covariance), obs=y)
    gain = jnp.linalg.solve(covariance, x * variances)
    numpyro.deterministic("x", y @ gain)
    numpyro.deterministic("x_variance", variances * (1 - jnp.sum(gain * x, 0)))


if __name__ == "__main__":
    numpyro.enable_x64()
    chain = MCMC(
        NUTS(model, target_accept_prob=0.9), num_warmup=3000, num_samples=200_000, progress_bar=False
    )
    chain.run(jax.random.PRNGKey(0), *horseshoe_rows())
    found = chain.get_samples()
    draws = np.column_stack([found["x"], np.log(found["noise_sd"]), np.log(found["scale"])])
    about = (
        "python -m benches.peers.horseshoe: 200,000 NUTS draws; the last two are log noise_sd and log scale"
    )
    sd = np.sqrt(draws.var(0) + np.r_[found["x_variance"].mean(0), 0, 0])
    print(json.dumps({"about": about, "mean": draws.mean(0).tolist(), "sd": sd.tolist()}))
