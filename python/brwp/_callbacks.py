"""A user's own forward model or f, in the forms that the native half takes."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from brwp._values import is_path, numbers


def _flat(values: Any, size: int, name: str, *, may_be_complex: bool = False) -> np.ndarray:
    array = numbers(values, name).ravel()
    if array.size != size:
        raise ValueError(f"{name} has {array.size} values, but must have {size}")
    if np.iscomplexobj(array) and not may_be_complex:
        raise ValueError(f"{name} is complex; return its real part")
    return array


def stacked(values: np.ndarray) -> np.ndarray:
    """Complex measurements are twice as many real ones."""
    return np.concatenate([values.real.ravel(), values.imag.ravel()])


@dataclass
class Sparse:
    shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Operator:
    def __init__(self, operator: Any, is_complex: bool) -> None:
        self._operator, self._is_complex = operator, is_complex
        self._rows, self._columns = (int(length) for length in operator.shape)
        self.shape = (self._rows * (1 + is_complex), self._columns)

    def apply(self, x: np.ndarray) -> list[np.ndarray]:
        y = _flat(self._operator.matvec(x), self._rows, "matvec's result", may_be_complex=self._is_complex)
        return [stacked(y) if self._is_complex else y]

    def adjoint(self, y: np.ndarray) -> list[np.ndarray]:
        y = y[: self._rows] + 1j * y[self._rows :] if self._is_complex else y
        try:
            x = self._operator.rmatvec(y)
        except NotImplementedError as error:
            raise ValueError("the operator has no adjoint; give it an rmatvec") from error
        return [np.ascontiguousarray(_flat(x, self._columns, "rmatvec's result", may_be_complex=True).real)]


def forward_model(operator: Any, is_complex: bool) -> object:
    """`is_complex` is said of the measurements. The image is real."""
    if is_path(operator):
        return os.fspath(operator)
    if hasattr(operator, "matvec"):
        return Operator(operator, is_complex)
    if not hasattr(operator, "tocoo"):
        matrix = numbers(operator, "operator")
        return np.concatenate([matrix.real, matrix.imag]) if is_complex else matrix
    entries = operator.tocoo()
    if np.iscomplexobj(entries.data) and not is_complex:
        raise ValueError("the operator is complex, but z is real; give complex measurements")
    (height, width), values = entries.shape, numbers(entries.data, "operator")
    rows, columns = entries.row.astype(np.uintp), entries.col.astype(np.uintp)
    if is_complex:
        both = np.concatenate([rows, rows + np.uintp(height)])
        return Sparse((2 * height, width), both, np.tile(columns, 2), stacked(values))
    return Sparse((height, width), rows, columns, values)


@dataclass
class Potential:
    function: Callable[[np.ndarray], tuple[Any, Any]]
    dimension: int
    is_vectorized: bool

    def evaluate(self, points: np.ndarray) -> list[np.ndarray]:
        rows = points.reshape(-1, self.dimension)
        if self.is_vectorized:
            return self._checked(rows, len(rows))
        return [np.concatenate(parts) for parts in zip(*(self._checked(row, 1) for row in rows), strict=True)]

    def _checked(self, points: np.ndarray, count: int) -> list[np.ndarray]:
        returned = self.function(points)
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise ValueError("value_and_gradient must return a pair: f, and its gradient")
        if count > 1 and np.shape(returned[1]) != points.shape:
            raise ValueError(
                f"the gradients have shape {np.shape(returned[1])}, but must have {points.shape}"
            )
        # The function may return the same buffer each time.
        return [_flat(returned[0], count, "f").copy(), _flat(returned[1], points.size, "the gradient").copy()]
