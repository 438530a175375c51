"""The two table models in NumPyro. Run as a program, it prints the tests' breast-cancer reference."""

import json
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

from tests.harness.problems import LOGISTIC_LAMBDA
from tests.harness.program import DATA

numpyro.enable_x64()


class Regression:
    """L1 on the standardised slopes, and a flat intercept. The columns overlap, hence a dense metric."""

    def __init__(self, name: str) -> None:
        cells = np.loadtxt(DATA / f"{name}.csv", str, delimiter=",", skiprows=1)
        x, self.is_linear = cells[:, :-1].astype(float), name == "diabetes"
        self.y = cells[:, -1].astype(float) if self.is_linear else (cells[:, -1] == "malignant") * 1.0
        self.strength = 0.1 if self.is_linear else LOGISTIC_LAMBDA
        self.centres, self.scales = x.mean(0), x.std(0)
        self.x = (x - self.centres) / self.scales

    def model(self) -> None:
        prior = distributions.Laplace(0, 1 / self.strength)
        slopes = numpyro.sample("slopes", prior.expand([self.x.shape[1]]))
        flat = distributions.ImproperUniform(distributions.constraints.real, (), ())
        predictor = self.x @ slopes + numpyro.sample("intercept", flat)
        law = (
            distributions.Normal(predictor, 54.0)
            if self.is_linear
            else distributions.Bernoulli(logits=predictor)
        )
        numpyro.sample("y", law, obs=self.y)

    def sampler(self, warmup: int, draws: int) -> Callable[[int], np.ndarray]:
        """From a seed to draws in the file's units. The whole run is compiled once, at the first call."""

        @jax.jit
        def sample(key: Any) -> Any:
            chain = MCMC(
                NUTS(self.model, dense_mass=True), num_warmup=warmup, num_samples=draws, progress_bar=False
            )
            chain.run(key)
            return chain.get_samples()

        def of_seed(seed: int) -> np.ndarray:
            found = sample(jax.random.PRNGKey(seed))
            return self.in_file_units(np.asarray(found["slopes"]), np.asarray(found["intercept"]))

        return of_seed

    def in_file_units(self, slopes: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
        return np.column_stack([slopes / self.scales, intercepts - slopes / self.scales @ self.centres])


if __name__ == "__main__":
    reference = Regression("breast_cancer").sampler(3000, 200_000)(0)
    about = (
        f"python -m benches.peers.nuts: 200,000 NUTS draws; lambda = {LOGISTIC_LAMBDA}; the intercept is last"
    )
    print(json.dumps({"about": about, "mean": reference.mean(0).tolist(), "sd": reference.std(0).tolist()}))
