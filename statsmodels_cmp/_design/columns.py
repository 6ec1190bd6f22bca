"""Reading users' columns as floats, and checking their values."""

from __future__ import annotations

import dataclasses
import decimal
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._numeric.sparse import SparseMatrix, from_scipy
from .._typing import Array
from .levels import warn_of_stray_spaces

MAX_COUNT = 10**15
MOST_COLUMNS = 20_000  # a fit holds about ten square matrices of this side, of 3 GB each


# Marks a pandas object whose index we made up, so that nothing is matched to it by label.
UNLABELLED = "statsmodels_cmp_unlabelled"


def unlabelled(values: Any) -> Any:
    values.attrs[UNLABELLED] = True
    return values


def labels_of(values: Any) -> pd.Index | None:
    """The index that the user gave these values, if any."""
    is_pandas = isinstance(values, (pd.Series, pd.DataFrame))
    return values.index if is_pandas and not values.attrs.get(UNLABELLED) else None


def _from_polars(data: Any) -> Any:
    """Its own to_pandas would need pyarrow."""
    if hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "columns"):
        return pd.DataFrame({name: _from_polars(data[name]) for name in data.columns})
    if str(data.dtype).startswith("Enum"):
        levels = data.dtype.categories.to_list()
        return pd.Series(pd.Categorical(data.to_list(), levels), name=data.name)
    if data.null_count() and not data.dtype.is_float():
        return pd.Series(pd.array(data.to_list()), name=data.name)
    return pd.Series(data.to_numpy(), name=data.name)


def to_pandas(data: Any) -> Any:
    """Polars and Arrow frames and series as pandas ones; anything else as it is."""
    library = type(data).__module__.partition(".")[0]
    if library == "polars":
        return unlabelled(_from_polars(data))
    if library == "pyarrow":  # a table that came from pandas may bring its index back
        data = data.to_pandas()
        return unlabelled(data) if data.index.equals(pd.RangeIndex(len(data))) else data
    return data


def is_dask(data: Any) -> bool:
    return type(data).__module__.startswith("dask")


def to_frame(data: Any) -> pd.DataFrame:
    if is_dask(data):
        raise ValueError(
            "this needs all the rows in memory, so call .compute() on the Dask DataFrame; only the "
            "plain regressions fit over its partitions"
        )
    data = to_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        if data and all(np.ndim(value) == 0 for value in data.values()):
            return unlabelled(pd.DataFrame(data, index=[0]))
        lengths = {name: len(value) for name, value in data.items() if np.ndim(value)}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"the columns of the data differ in length: {lengths}")
        frame = pd.DataFrame(dict(data))
        return frame if any(labels_of(v) is not None for v in data.values()) else unlabelled(frame)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return unlabelled(pd.DataFrame(data))
    raise TypeError(f"a formula needs a DataFrame or a dict of columns, not {type(data).__name__}")


def to_table(values: Any) -> pd.DataFrame:
    """Anything with rows and columns, as a frame."""
    values = to_pandas(values)
    table = pd.DataFrame(values, copy=False)
    return table if labels_of(values) is not None else unlabelled(table)


def row_label(index: pd.Index | None, position: int) -> str:
    label = position if index is None else index[position : position + 1].tolist()[0]
    return f"row {label!r}"


def to_floats(values: Any, label: str) -> Array:
    """Numbers of any type as float64, with NaN for missing ones. Text is refused."""
    index = values.index if isinstance(values, pd.Series) else None
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, pd.api.extensions.ExtensionDtype) and dtype.kind in "biuf":
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {label} differ in length") from None
    if array.dtype.kind in "biuf":
        return array.astype(float, copy=False)
    if array.dtype.kind in "mM":
        remedy = ".dt.days" if array.dtype.kind == "m" else "(dates - dates.min()).dt.days"
        kind = "spans of time" if array.dtype.kind == "m" else "dates"
        raise ValueError(f"{label} must be numeric, but holds {kind}; convert it with {remedy}")
    cells = np.array(values, dtype=object)
    absent = np.asarray(pd.isna(cells))
    for position, (cell, skip) in enumerate(zip(cells.flat, absent.flat, strict=True)):
        if not (skip or isinstance(cell, (numbers.Real, np.bool_, decimal.Decimal))):
            row = position // (cells.size // len(cells)) if cells.ndim else 0
            raise ValueError(f"{label} must be numeric, but {row_label(index, row)} holds {cell!r}")
    return np.where(absent, np.nan, cells).astype(float)


def to_matrix(values: Any, keyword: str) -> tuple[Array, list[Any]]:
    """A two-dimensional float array and its column names, as statsmodels would name them."""
    if isinstance(values, pd.Series) and values.name is not None:
        values = values.to_frame()
    if isinstance(values, pd.DataFrame):
        names = [
            "_".join(str(level) for level in name if level) if isinstance(name, tuple) else name
            for name in values.columns
        ]
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in values.dtypes):
            return values.to_numpy(dtype=float), names
        columns = [to_floats(column, f"column {name!r}") for name, column in values.items()]
        return np.column_stack(columns), names
    if issparse(values) and values.ndim == 1:
        values = values.toarray()
    matrix = from_scipy(values) if issparse(values) else to_floats(values, keyword)
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2:
        raise ValueError(f"{keyword} must have one or two dimensions, not {matrix.ndim}")
    if hasattr(values, "design_info"):
        return matrix, list(values.design_info.column_names)
    constant = constant_column(matrix)
    names = [f"x{j}" for j in range(1, matrix.shape[1] + (constant is None))]
    if constant is not None:
        names.insert(constant, "const")
    return matrix, names


def constant_column(matrix: Array) -> int | None:
    """The position of the first column that holds one non-zero value."""
    if len(matrix):
        top = np.asarray(matrix[:16])
        for j in np.flatnonzero(np.all(top == top[0], axis=0) & (top[0] != 0)):
            rows = matrix
            if isinstance(matrix, SparseMatrix):  # its product is quicker, but a NaN spoils a row
                rows = matrix[matrix @ np.eye(1, top.shape[1], int(j))[0] != top[0, j]]
            if np.all(rows[:, j] == top[0, j]):
                return int(j)
    return None


def align(values: Any, index: pd.Index | None, label: str) -> Any:
    """Put labelled values in the order of the labels `index`. Any others stay as they are."""
    if index is None or labels_of(values) is None or values.index.equals(index):
        return values
    if values.index.is_unique and values.index.nlevels == index.nlevels:
        positions = values.index.get_indexer(index)
        if np.all(positions >= 0):
            return values.iloc[positions]
    check_length(len(values), len(index), label)
    raise ValueError(
        f"the index of {label} does not match that of the data; "
        "pass its .to_numpy() to match rows by position"
    )


def check_length(length: int, n_rows: int, label: str) -> None:
    if length != n_rows:
        raise ValueError(f"lengths differ: {label} has {length} rows, but the data have {n_rows}")


def check_width(width: int, label: str) -> None:
    if width > MOST_COLUMNS:
        raise ValueError(
            f"{label} needs about {width:,} coefficients, whose covariance alone would take "
            f"{8e-9 * width**2:,.0f} GB; the limit is {MOST_COLUMNS:,}. Move a factor with so many "
            "levels from the formula to smc.mcmp1(..., absorb=[...]), or give it random effects "
            "with (1 | factor) in smc.mixed"
        )


class RowError(ValueError):
    """One row is at fault, whatever the others hold."""


@dataclasses.dataclass(frozen=True)
class Rule:
    """What the values of a column must be. Missing values are another matter."""

    requirement: str
    broken: Callable[[Array], Array]
    remedy: str = ""

    def check(self, values: Array, label: str, index: pd.Index | None) -> None:
        broken = self.broken(values)
        if broken.any():
            row = int(np.argmax(broken))
            raise RowError(
                f"{label} must be {self.requirement}, "
                f"but {row_label(index, row)} holds {values[row]:.16g}{self.remedy}"
            )


FINITE = Rule("finite (not infinite)", np.isinf)
NOT_NEGATIVE = Rule("non-negative", lambda values: values < 0)
POSITIVE = Rule("positive", lambda values: values <= 0)
WHOLE = Rule("integer counts (not fractional)", lambda values: np.floor(values) < values)
WITHIN_LIMIT = Rule(f"at most {MAX_COUNT:.0e}, the limit for counts", lambda v: v > MAX_COUNT)
COUNTS = (FINITE, NOT_NEGATIVE, WHOLE, WITHIN_LIMIT)
RESPONSES = {
    "counts": COUNTS,
    "series": COUNTS,
    "amounts": (FINITE, NOT_NEGATIVE),
    "reals": (FINITE,),
    "integers": (FINITE, WHOLE),
    "times": (FINITE, POSITIVE),
    "durations": (FINITE, NOT_NEGATIVE),
}  # a series may have gaps

# Each keyword that takes one value for each row.
ROW_RULES: dict[str, tuple[Rule, ...]] = {
    "offset": (FINITE,),
    "exposure": (FINITE, POSITIVE),
    "offset_nu": (FINITE,),
    "offset_infl": (FINITE,),
    "freq_weights": (FINITE, NOT_NEGATIVE),
    "var_weights": (FINITE, NOT_NEGATIVE),
    "trials": (FINITE, POSITIVE, WHOLE, Rule("at most 1e9, the limit", lambda v: v > 1e9)),
    "lengths": (FINITE, POSITIVE, Rule("whole numbers of units", WHOLE.broken)),
    "status": (Rule("0 or 1, or boolean", lambda values: np.abs(np.abs(values - 0.5) - 0.5) > 0),),
    "entry": (FINITE, NOT_NEGATIVE),
    "groups": (),
    "time": (FINITE,),
    "left": (WHOLE,),
    "right": (WHOLE, NOT_NEGATIVE),
    "endog_upper": (WHOLE, NOT_NEGATIVE),
}


KNOWN = ("trials", "lengths")  # those that a distribution reads


def total_of(counts: Mapping[Any, Any]) -> Any:
    """The sum of some columns of counts, which are checked first so that errors name them."""
    first, parts = next(iter(counts.values())), []
    index = first.index if isinstance(first, pd.Series) else None
    for name, values in counts.items():
        parts.append(to_vector(f"the response {name!r}", values, None, None))
        for rule in COUNTS:
            rule.check(parts[-1], f"the response {name!r}", index)
    return sum(parts) if labels_of(first) is None else pd.Series(sum(parts), index)


def describe(keyword: str, values: Any) -> str:
    """How messages refer to an argument: by its column's name too, where it has one."""
    name = getattr(values, "name", None)
    return keyword if name is None or name == keyword else f"{keyword} {name!r}"


def _column(keyword: str, values: Any, index: pd.Index | None) -> tuple[Any, str]:
    """The values in the order of `index`, and what messages call them."""
    if isinstance(values, str):
        raise TypeError(f"{keyword}={values!r} names a column, which needs a formula and a frame")
    values = to_pandas(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    label = describe(keyword, values)
    return align(values, index, label), label


def _one_for_each_row(vector: Array, label: str, n_rows: int | None) -> Array:
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if vector.ndim == 0 and n_rows is not None:
        vector = np.full(n_rows, vector)
    if vector.ndim != 1:
        raise ValueError(f"{label} must be one column, but has shape {vector.shape}")
    if n_rows is not None:
        check_length(vector.size, n_rows, label)
    return vector


def to_vector(keyword: str, values: Any, n_rows: int | None, index: pd.Index | None) -> Array:
    """One float for each row. It is a copy, so later edits of the user's data do not reach it."""
    values, label = _column(keyword, values, index)
    if keyword == "time" and getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        times = pd.Series(values)
        values = (times - times.min()) / pd.Timedelta(days=1)
    return _one_for_each_row(to_floats(values, label), label, n_rows).copy()


def to_groups(values: Any, n_rows: int, index: pd.Index | None) -> tuple[Array, pd.Index]:
    """Each row's position among the sorted labels (NaN without one), and those labels."""
    values, label = _column("groups", values, index)
    if not isinstance(values, pd.Series):
        cells = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
        values = pd.Series(_one_for_each_row(cells, label, n_rows)).infer_objects()
    check_length(len(values), n_rows, label)
    codes, labels = pd.factorize(values, sort=True)
    warn_of_stray_spaces(label, labels.tolist())
    return np.where(codes < 0, np.nan, codes), pd.Index(labels.tolist(), tupleize_cols=False)
