"""Arrays and pandas frames as tables."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from brwp._values import is_path

Cells = np.ndarray | list[str]


def _cells(column: Any) -> Cells:
    """Numbers with NaN where they are missing, or else texts with an empty one."""
    is_series = hasattr(column, "isna")
    kind = getattr(column.dtype, "kind", "O")
    if kind == "c":
        raise ValueError(
            "a table cannot hold complex numbers; give their real and imaginary parts as columns"
        )
    if kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan) if is_series else column.astype(float)
        return np.require(
            np.ma.filled(values, np.nan) if hasattr(values, "mask") else values, requirements=["A", "E"]
        )
    gaps = column.isna() if is_series else (value is None for value in column.tolist())
    values = column.astype(str) if kind == "M" else column
    return ["" if is_gap else str(value) for value, is_gap in zip(values.tolist(), gaps, strict=True)]


@dataclass
class Table:
    """With no names, its columns go by position."""

    names: list[str] | None
    cells: list[Cells]
    # Of each column that pandas holds as a category: its first level that occurs.
    references: dict[str, str] = field(default_factory=dict)
    index: Any = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cells[0]) if self.cells else 0, len(self.cells)

    @staticmethod
    def of(rows: Any) -> "Table":
        if hasattr(rows, "to_frame"):
            rows = rows.to_frame()
        if not hasattr(rows, "iloc"):
            return Table._of_array(rows.toarray() if hasattr(rows, "toarray") else rows)
        names, kinds = [str(name) for name in rows.columns], list(rows.dtypes)
        if all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in kinds):
            return Table(names, list(rows.to_numpy(float).T), index=rows.index)
        columns = [column for _, column in rows.items()]
        references = {
            name: str(column.dropna().sort_values().iloc[0])
            for name, column in zip(names, columns, strict=True)
            if column.dtype.name == "category" and column.nunique() > 1
        }
        return Table(names, [_cells(column) for column in columns], references, rows.index)

    @staticmethod
    def _of_array(rows: Any) -> "Table":
        array = np.asanyarray(rows)
        if array.dtype.names:
            return Table(list(array.dtype.names), [_cells(array[name]) for name in array.dtype.names])
        if array.ndim not in (1, 2):
            raise ValueError(f"X has shape {array.shape}; give one row for each observation")
        array = array.astype(float) if array.dtype == bool else array
        array = np.asarray(array) if isinstance(array, np.matrix) else array
        return Table(None, [_cells(column) for column in np.atleast_2d(array.T)])

    def add(self, values: Any, role: str) -> str:
        """Appends a column, and returns the name that it has got."""
        column = Table.of(values)
        if column.shape != (self.shape[0], 1):
            raise ValueError(
                f"{role} has shape {column.shape}; give one value for each of X's {self.shape[0]} rows"
            )
        has_indices = self.index is not None and column.index is not None
        if has_indices and not self.index.equals(column.index) and set(self.index) == set(column.index):
            raise ValueError(f"{role} has X's rows in another order; give {role}.loc[X.index]")
        if self.names is None:
            self.names = [f"x{number}" for number in range(len(self.cells))]
        name = column.names[0] if column.names and column.names[0] != "0" else role
        while name in self.names:
            if role == "y" and column.names:
                raise ValueError(f"X holds the target {name!r} too; drop it from X, or give its name as y")
            name += "_"
        self.names.append(name)
        self.cells += column.cells
        return name


def table_and_keys(x: Any, y: Any, keys: dict[str, Any]) -> tuple[Table | str, dict[str, Any]]:
    """The target, the weights and the offsets become columns, which the keys then name."""
    keys = dict(keys) if y is None else keys | {"target": y}
    arrays = [key for key in ("target", "row_weights", "offset") if np.ndim(keys.get(key, 0)) > 0]
    if is_path(x):
        if arrays:
            raise ValueError(f"X is a file, so {arrays[0]} must name one of its columns")
        return os.fspath(x), keys
    table = Table.of(x)
    for key in arrays:
        keys[key] = table.add(keys[key], "y" if key == "target" else key)
    others = [keys.get(key) for key in ("target", "row_weights", "offset")]
    others += _listed(keys.get("exclude"))
    factors = {name: level for name, level in table.references.items() if name not in others}
    if factors:
        keys["categorical"] = list(dict.fromkeys([*_listed(keys.get("categorical")), *factors]))
        keys["reference"] = factors | dict(keys.get("reference") or {})
    return table, keys


def _listed(value: Any) -> list[Any]:
    return [] if value is None else [value] if isinstance(value, str | int) else list(value)
