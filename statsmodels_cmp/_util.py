"""Small helpers with no knowledge of any model."""

from __future__ import annotations

import copyreg
import difflib
import functools
import importlib
import numbers
import pkgutil
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from types import FrameType
from typing import Any, TypeVar, cast

import numpy as np

from ._typing import Array, Seed

T = TypeVar("T", bound=type)


def public(module: str = "statsmodels_cmp") -> Callable[[T], T]:
    """Pickle a class's instances under its public name, so that its own file is free to move."""

    def register(cls: T) -> T:
        copyreg.pickle(cls, functools.partial(_reduce, f"{module}:{cls.__name__}"))
        return cls

    return register


def _reduce(name: str, instance: object) -> tuple[Any, ...]:
    make, arguments, *rest = cast(tuple[Any, ...], instance.__reduce_ex__(4))
    return _instance_of, (name, arguments if make is type(instance) else None), *rest


def _instance_of(name: str, arguments: tuple[Any, ...] | None) -> object:
    """Saved files call this, as ``statsmodels_cmp._instance_of``. Without arguments it is empty."""
    cls = pkgutil.resolve_name(name)
    return cls.__new__(cls) if arguments is None else cls(*arguments)


_instance_of.__module__ = "statsmodels_cmp"


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(("statsmodels", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import a package that only an extra installs."""
    try:
        importlib.import_module(module.partition(".")[0])
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} need {module.partition('.')[0]}: pip install 'statsmodels-cmp[{extra}]'"
        ) from error


def generator(rng: Seed) -> np.random.Generator:
    """A Generator from a seed, a Generator or a legacy RandomState."""
    if isinstance(rng, np.random.RandomState):
        return np.random.default_rng(rng.randint(2**32, size=4, dtype=np.uint32))
    return np.random.default_rng(rng)


def fixed_entropy(rng: Seed) -> int:
    """For a search that is the same every time unless the user gives a seed."""
    return 0 if rng is None else int(generator(rng).integers(2**63))


def flatten(*values: Any) -> tuple[tuple[int, ...], list[Array]]:
    """The broadcast shape, and each value as a contiguous vector of that size or of size one."""
    arrays = [real_array(value) for value in values]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return shape, [
        (
            array if array.size == 1 or array.shape == shape else np.broadcast_to(array, shape)
        ).ravel()
        for array in arrays
    ]


def real_array(value: Any) -> Array:
    # statsmodels differentiates by complex step unless it meets a TypeError.
    if np.iscomplexobj(value):
        raise TypeError("complex values are not supported")
    return np.asarray(value, dtype=float)


def row_blocks(n_rows: int, size: int) -> Iterator[slice]:
    """Nearly equal slices of at most `size` rows. There is always at least one."""
    count = max(-(-n_rows // max(size, 1)), 1)
    return (slice(n_rows * i // count, n_rows * (i + 1) // count) for i in range(count))


def suggestion(word: Any, known: Collection[Any]) -> str:
    close = difflib.get_close_matches(str(word), [str(name) for name in known], n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def listed(names: Collection[Any], most: int = 12) -> str:
    shown = ", ".join(map(str, list(names)[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {list(choices)}, not {value!r}")
    return value


def check_integer(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_alpha(alpha: float) -> float:
    if isinstance(alpha, str | list) or not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}")
    return alpha


def reject_unknown(keywords: Collection[str], known: Collection[str], where: str) -> None:
    for name in keywords:
        if name not in known:
            raise TypeError(f"{where} got an unknown keyword {name!r}{suggestion(name, known)}")
