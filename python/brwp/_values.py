"""From whatever a user gives for a key to the few types that the native half takes."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

# The keys that take data. An array for any other is a list.
DATA_KEYS = {
    *("observed", "truth", "psf", "mask", "noise_sd", "kspace", "sensitivities", "trajectory", "noise_scan"),
    *("test_rows", "centers", "weights", "lower", "upper", "init"),
}


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def numbers(value: Any, name: str) -> np.ndarray:
    """In double precision. A masked entry is NaN."""
    if hasattr(value, "detach"):
        value = value.detach().cpu().resolve_conj()
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asanyarray(value)
        if array.dtype.kind not in "biufcO":
            raise TypeError(f"its type is {array.dtype}")
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of numbers ({error}); give one, or a file's name") from None
    return np.require(
        np.ma.filled(array, np.nan) if hasattr(array, "mask") else array, requirements=["A", "E"]
    )


def setting(value: Any, name: str) -> Any:
    """As a job file would hold it."""
    if is_path(value):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): setting(item, name) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range | set):
        return [setting(item, name) for item in value]
    if not isinstance(value, str | int | float):
        raise ValueError(f"{name} is a {type(value).__name__}; give a number, a text, a list or a dict")
    return value


def converted(value: Any, name: str) -> Any:
    """`name` is the dotted key."""
    is_many = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
    if not is_many or name.split(".")[-1] not in DATA_KEYS:
        return setting(value, name)
    if name == "model.test_rows" and np.asarray(value).dtype == bool:
        value = np.flatnonzero(value)
    return numbers(value, name)
