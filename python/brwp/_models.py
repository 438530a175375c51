"""One function for each kind of model. The package's own docstring has the keywords that they share."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from brwp._callbacks import Potential, forward_model, stacked
from brwp._posterior import Posterior
from brwp._running import execute
from brwp._tables import table_and_keys
from brwp._values import is_path, numbers

Data = ArrayLike | str | os.PathLike[str]
MOST_UNKNOWNS = 1 << 26


def _data(value: Any, name: str) -> object:
    return os.fspath(value) if is_path(value) else numbers(value, name)


def _fit(kind: str, data: object, keys: dict[str, Any]) -> Posterior:
    return execute(lambda run, given: run.model(kind, data, given), keys)


def mri(kspace: Data, **keys: Any) -> Posterior:
    """Reconstructs a scan.

    `kspace` is centred and complex, such as (coils, rows, columns), with zeros where nothing was measured; or
    the name of a raw file. Usual keys are `mask`, `sensitivities`, `trajectory`, `noise_sd` and `axes`. A
    real picture in its place is taken for the truth of a simulated scan.
    """
    return _fit("mri", _data(kspace, "kspace"), keys)


def image(z: Data, *, operator: Any = None, **keys: Any) -> Posterior:
    """Restores a picture or a volume, in which NaN marks what was not measured.

    Usual keys are `psf`, `mask`, `noise` and `noise_sd`.

    With `operator`, z holds the measurements of any linear model of a real image: a matrix, a SciPy sparse
    matrix or a LinearOperator, with a column for each pixel in row-major order. Give `shape` and `noise_sd`
    with it. For complex measurements, `noise_sd` is that of each part. A LinearOperator's adjoint is tested
    first.
    """
    data: Any = _data(z, "z")
    alias = keys.pop("matrix", None)
    operator = alias if operator is None else operator
    if operator is None:
        return _fit("image", data, keys)
    is_complex = np.iscomplexobj(data)
    if is_complex and np.ndim(keys.get("noise_sd", 0)) > 0:
        keys["noise_sd"] = np.tile(np.ravel(keys["noise_sd"]), 2)
    data = stacked(np.where(np.isnan(data), complex(np.nan, np.nan), data)) if is_complex else data
    matrix = ("model.matrix", forward_model(operator, is_complex))
    return execute(lambda run, given: run.model("image", data, [matrix, *given]), keys)


def linear(X: Any, y: Any = None, **keys: Any) -> Posterior:
    """The Bayesian lasso; or the horseshoe, if there are more columns than rows.

    X is a 2-D array, a pandas frame or a file's name. y is the target's values or the name of its column.
    Texts and pandas categories become indicators. Identifiers and constant columns are left out, so see the
    result's `names`. The intercept comes last. `row_weights` and `offset` are given like y.
    """
    return _fit("linear", *table_and_keys(X, y, keys))


def logistic(X: Any, y: Any = None, **keys: Any) -> Posterior:
    """Like `linear`, for a target with two values. `positive` names the one that counts as 1."""
    return _fit("logistic", *table_and_keys(X, y, keys))


def poisson(X: Any, y: Any = None, **keys: Any) -> Posterior:
    """Like `linear`, for counts. `offset` is the logarithm of each row's exposure."""
    return _fit("poisson", *table_and_keys(X, y, keys))


def bnn(X: Any, y: Any = None, **keys: Any) -> Posterior:
    """An ensemble of networks, for a table as in `linear`. `hidden` lists their widths."""
    return _fit("bnn", *table_and_keys(X, y, keys))


def mixture(centers: Data, **keys: Any) -> Posterior:
    """An even mixture of Gaussians of one `sd`, with a row of `centers` for each."""
    return _fit("mixture", _data(centers, "centers"), keys)


def sample(
    value_and_gradient: Callable[[np.ndarray], tuple[Any, Any]],
    dimension: int,
    *,
    guess: ArrayLike | None = None,
    vectorized: bool = False,
    **keys: Any,
) -> Posterior:
    """Samples exp(-f - g) for your own smooth f, with the prior g that `prior` describes.

    `value_and_gradient` takes a point and returns f and its gradient. If it is `vectorized`, it takes all
    particles as rows, and returns a value and a row for each. f must be finite at `guess`, which is zero by
    default. With `refine={"sweeps": 0}` the particle flow runs alone, and its spreads are approximate.
    """
    if not isinstance(dimension, int | np.integer) or not 1 <= dimension <= MOST_UNKNOWNS:
        raise ValueError(f"dimension is {dimension!r}, but must be a whole number from 1 to {MOST_UNKNOWNS}")
    start = np.zeros(dimension) if guess is None else numbers(guess, "guess")
    if start.shape != (dimension,) or np.iscomplexobj(start):
        raise ValueError(f"guess has shape {start.shape}; give {dimension} real numbers")
    potential = Potential(value_and_gradient, int(dimension), vectorized)
    # Calls take turns, so more threads would only wait.
    keys.setdefault("threads", 1)
    return execute(lambda run, given: run.potential(potential, start.tolist(), bool(vectorized), given), keys)
