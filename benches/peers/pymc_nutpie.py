"""The two table models in PyMC, sampled by nutpie."""

from collections.abc import Callable

import numpy as np
import nutpie
import pymc

from benches.peers.nuts import Regression


def sampler_of(data: Regression) -> Callable[[int, int], Callable[[int], np.ndarray]]:
    """Compiles once, and then serves as `Regression.sampler` does. Its metric has a low-rank part."""
    with pymc.Model() as model:
        slopes = pymc.Laplace("slopes", 0, 1 / data.strength, shape=data.x.shape[1])
        predictor = pymc.math.dot(data.x, slopes) + pymc.Flat("intercept")
        if data.is_linear:
            pymc.Normal("y", predictor, 54.0, observed=data.y)
        else:
            pymc.Bernoulli("y", logit_p=predictor, observed=data.y)
    compiled = nutpie.compile_pymc_model(model)

    def sampler(warmup: int, draws: int) -> Callable[[int], np.ndarray]:
        def sample(seed: int) -> np.ndarray:
            found = nutpie.sample(
                compiled,
                draws=draws,
                tune=warmup,
                chains=1,
                seed=seed,
                progress_bar=False,
                low_rank_modified_mass_matrix=True,
            ).posterior
            return data.in_file_units(found["slopes"].values[0], found["intercept"].values[0])

        return sample

    return sampler
