"""Running a function on each partition of a Dask DataFrame, where that partition lives."""

from __future__ import annotations

import dataclasses
import pickle
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._numeric.parallel import progress_bar
from ..._util import optional

T = TypeVar("T")
U = TypeVar("U")
Function = Callable[[pd.DataFrame, int], T]  # of a partition and its number


@dataclasses.dataclass(frozen=True)
class Place:
    """A row's label, for the messages about a row that has left its partition."""

    label: Any
    partition: int

    def __repr__(self) -> str:
        return f"{self.label!r} of partition {self.partition}"


@dataclasses.dataclass(frozen=True)
class _Task:
    """Bad input comes back as a value, so that the first partition with any is the one named."""

    function: Function[Any]

    def __call__(self, rows: pd.DataFrame, partition_info: Any = None) -> pd.Series:
        number, cell = partition_info["number"], np.empty(1, dtype=object)
        try:
            with np.errstate(all="ignore"):
                cell[0] = self.function(rows, number)
        except ValueError as error:
            cell[0] = type(error)(f"in partition {number} of the data, {error}")
        return pd.Series(cell, dtype=object)


def _values(cells: Sequence[pd.Series]) -> list[Any] | ValueError:
    values = [cell.iloc[0] for cell in cells]
    return next((value for value in values if isinstance(value, ValueError)), values)


def _combined(combine: Callable[[list[Any]], U], *cells: pd.Series) -> U | ValueError:
    values = _values(cells)
    with np.errstate(all="ignore"):
        return values if isinstance(values, ValueError) else combine(values)


@dataclasses.dataclass
class Traffic:
    """The passes over the data so far, and the bytes that they brought to the client."""

    passes: int = 0
    received: int = 0


@dataclasses.dataclass(frozen=True)
class Partitions:
    """Only the `columns` of the Dask `frame` are read."""

    frame: Any
    columns: list[Any]
    progress: bool | None = None
    traffic: Traffic = dataclasses.field(default_factory=Traffic)

    def with_columns(self, more: Collection[Any]) -> Partitions:
        return dataclasses.replace(self, columns=list(dict.fromkeys([*self.columns, *more])))

    def map(self, function: Function[T]) -> list[T]:
        """The value for each partition, in their order."""
        values = _values(self._computed(self._tasks(function)))
        if isinstance(values, ValueError):
            raise values
        return values

    def reduce(self, function: Function[T], combine: Callable[[list[T]], U]) -> U:
        """The same values are combined on one worker, and only that result comes back."""
        tasks = self._tasks(function)
        last = _dask().delayed(_combined)(_Opaque(combine), *tasks)
        if isinstance(value := self._computed([last], tasks)[0], ValueError):
            raise value
        return value

    def _tasks(self, function: Function[Any]) -> list[Any]:
        # Tuning would merge small partitions, whose numbers would then not be the user's.
        with _dask().config.set({"optimization.tune.active": False}):
            return (
                self.frame[self.columns]
                .map_partitions(
                    _Task(_Opaque(function)), meta=(None, object), enforce_metadata=False
                )
                .to_delayed()
            )

    def _computed(self, wanted: list[Any], steps: list[Any] | None = None) -> list[Any]:
        self.traffic.passes += 1
        steps, label = steps or wanted, f"pass {self.traffic.passes}"
        with progress_bar(len(steps), label, self.progress) as bar:
            values = (_on_cluster if _client() else _locally)(wanted, steps, bar.update)
        self.traffic.received += len(pickle.dumps(values))
        return values


class _Opaque:
    """Dask would search a dataclass or a tuple for collections, and take it apart."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)


def _dask() -> Any:
    return optional("dask", "dask", "fits over a Dask DataFrame")


def _client() -> Any:
    """The cluster that Dask would use, if there is one."""
    return getattr(_dask().base.get_scheduler(), "__self__", None)


def _on_cluster(wanted: list[Any], steps: list[Any], advance: Callable[[], object]) -> list[Any]:
    futures = _client().compute(steps if wanted is steps else steps + wanted)
    for _ in optional("distributed", "dask", "clusters").as_completed(futures[: len(steps)]):
        advance()
    return _client().gather(futures[-len(wanted) :])


def _locally(wanted: list[Any], steps: list[Any], advance: Callable[[], object]) -> list[Any]:
    keys = {step.key for step in steps}
    callbacks = None, None, None, lambda key, *_: key in keys and advance(), None
    with optional("dask.callbacks", "dask", "fits").add_callbacks(callbacks):
        return list(_dask().compute(*wanted))


def joined(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Rows from several partitions, whose categorical columns may know different levels."""
    whole = pd.concat([frame for frame in frames if len(frame)] or frames)
    for name, dtype in frames[0].dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype) and not isinstance(
            whole[name].dtype, pd.CategoricalDtype
        ):
            whole[name] = pd.api.types.union_categoricals([f[name] for f in frames if len(f)])
    return whole
