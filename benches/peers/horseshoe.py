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
    normals = numpyro.sample("normals", distributions.Normal().expand(columns))
    coefficients = numpyro.deterministic("x", normals / jnp.sqrt(sds**-2 + 1 / slab_variance))
    numpyro.sample("y", distributions.Normal(x @ coefficients, noise_sd), obs=y)


if __name__ == "__main__":
    numpyro.enable_x64()
    chain = MCMC(
        NUTS(model, target_accept_prob=0.995), num_warmup=3000, num_samples=100_000, progress_bar=False
    )
    chain.run(jax.random.PRNGKey(0), *horseshoe_rows())
    found = chain.get_samples()
    draws = np.column_stack([found["x"], np.log(found["noise_sd"]), np.log(found["scale"])])
    about = (
        "python -m benches.peers.horseshoe: 100,000 NUTS draws; the last two are log noise_sd and log scale"
    )
    print(json.dumps({"about": about, "mean": draws.mean(0).tolist(), "sd": draws.std(0).tolist()}))
