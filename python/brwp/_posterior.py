"""A finished run."""

import inspect
import json
import os
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from brwp import _native
from brwp._tables import Table
from brwp._values import is_path

Path = str | os.PathLike[str]


class BrwpWarning(UserWarning):
    """A reason to doubt an answer."""


def warn(messages: Iterable[str]) -> None:
    """Once each, at the line of the user's own call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in dict.fromkeys(messages):
        warnings.warn(message, BrwpWarning, stacklevel=level)


class Prediction(NamedTuple):
    """One value a row, NaN where it cannot be served. For two classes, of the probability of class 1."""

    mean: np.ndarray
    sd: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Posterior:
    """An estimate with its error bars, in the data's own units.

    It prints as its summary. `post["parameters/noise_sd"]` is any variable of the result file, by its path.
    """

    def __init__(self, outcome: _native.Outcome) -> None:
        self._outcome = outcome
        self._is_complex = outcome.dimensions("summary/mean")[-1] == "part"

    def __getitem__(self, path: str) -> Any:
        return self._outcome.values(path.lstrip("/"))[()]

    def __contains__(self, path: str) -> bool:
        return path.lstrip("/") in self.keys()

    def keys(self) -> list[str]:
        """The paths of its variables."""
        return self._outcome.paths()

    def _joined(self, values: np.ndarray) -> np.ndarray:
        return values[..., 0] + 1j * values[..., 1] if self._is_complex else values

    def _verdict(self, name: str) -> bool | None:
        return bool(self[f"diagnostics/{name}"]) if f"diagnostics/{name}" in self else None

    @cached_property
    def mean(self) -> np.ndarray:
        """The posterior mean. That of a complex image is complex."""
        return self._joined(self["summary/mean"])

    @cached_property
    def sd(self) -> np.ndarray:
        """The posterior sd. That of a complex pixel is the root of its two parts' variances."""
        return np.linalg.norm(self["summary/sd"], axis=-1) if self._is_complex else self["summary/sd"]

    @cached_property
    def draws(self) -> np.ndarray:
        """The stored draws along the first axis, chain after chain. The summaries may rest on more."""
        return self._joined(np.concatenate(self["posterior/x"]))

    def quantile(self, level: float) -> np.ndarray:
        """Of each coefficient or pixel, and of a complex one's two parts apart.

        The levels 0.025, 0.05, 0.25, 0.5, 0.75, 0.95 and 0.975 rest on all sweeps, and others on the stored
        draws.
        """
        if not 0 <= level <= 1:
            raise ValueError(f"level is {level}, but must be from 0 to 1")
        places = np.flatnonzero(np.isclose(self._outcome.labels("quantile") or [], level))
        if places.size:
            return self._joined(self["summary/quantiles"][places[0]])
        return self._joined(np.quantile(self["posterior/x"], level, axis=(0, 1)))

    @property
    def names(self) -> list[str] | None:
        """A regression's coefficients."""
        labels = self._outcome.labels("coefficient")
        return labels if labels and isinstance(labels[0], str) else None

    @property
    def converged(self) -> bool | None:
        """None for the particle flow alone, which has no such test."""
        return self._verdict("converged")

    @property
    def fits(self) -> bool | None:
        """False if the data contradict the model. None for a model that has no such checks."""
        return self._verdict("fits")

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the answer. Check that there are none."""
        return self._outcome.warnings()

    @property
    def notes(self) -> list[str]:
        """What was read, guessed and left out."""
        return list(json.loads(self._outcome.text("notes") or "[]"))

    @property
    def job(self) -> str:
        """Every setting of the run, as TOML."""
        return self._outcome.text("job")

    def predict(self, X: Any, level: float = 0.95) -> Prediction:
        """For new rows, with intervals that hold a new measurement. A frame's columns are matched by name."""
        values, messages = self._outcome.predict(os.fspath(X) if is_path(X) else Table.of(X), level)
        warn(text for is_warning, text in messages if is_warning)
        return Prediction(*values.reshape(-1, 4).T)

    def to_arviz(self) -> Any:
        """The draws and their potentials, as ArviZ would read them from the result file."""
        import arviz
        import xarray

        def dataset(group: str) -> xarray.Dataset:
            paths = [path for path in self._outcome.paths() if path.startswith(f"{group}/")]
            variables = {path.split("/")[1]: (self._outcome.dimensions(path), self[path]) for path in paths}
            names = {name for dimensions, _ in variables.values() for name in dimensions}
            return xarray.Dataset(variables, {name: self._outcome.labels(name) for name in names})

        groups: dict[str, Any] = {group: dataset(group) for group in ("posterior", "sample_stats")}
        is_old = arviz.__version__.startswith("0.")
        return arviz.InferenceData(**groups) if is_old else xarray.DataTree.from_dict(groups)

    def save(self, path: Path) -> None:
        """Writes the ordinary result file, in place of any that is there."""
        self._outcome.save(path)

    def report(self, path: Path) -> None:
        """Writes the report: one HTML page."""
        self._outcome.report(path)

    def __repr__(self) -> str:
        return self._outcome.summary().rstrip()

    def _repr_html_(self) -> str:
        return self._outcome.preview()


def load(path: Path) -> Posterior:
    """Opens a result file of this or any earlier release."""
    return Posterior(_native.Outcome.load(path))
