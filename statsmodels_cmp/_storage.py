"""The stored format: a versioned state of plain data, pickled under public class names."""

from __future__ import annotations

import os
import pickle
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

FORMAT_VERSION = 2
PROTOCOL = 4  # under 5, arrays name a function that numpy has since moved


def stamped(**state: Any) -> dict[str, Any]:
    return {"format": FORMAT_VERSION, **state}


def check_format(state: dict[str, Any]) -> None:
    if state["format"] > FORMAT_VERSION:
        raise ValueError(
            f"this object was saved in format {state['format']}, but this version of "
            f"statsmodels_cmp reads up to format {FORMAT_VERSION}; upgrade the package"
        )


def save(results: Any, target: Any) -> None:
    """Write to an open file, or to a path whose earlier contents survive any failure."""
    if hasattr(target, "write"):
        target.write(pickle.dumps(results, PROTOCOL))
        return
    path = Path(os.path.realpath(target))
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with partial.open("xb") as file:
            pickle.dump(results, file, PROTOCOL)
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def load(source: Any) -> Any:
    """Through pandas, which also reads the frames and indexes of its earlier versions."""
    try:
        if hasattr(source, "read"):
            return pd.read_pickle(source, compression=None)
        with open(source, "rb") as file:
            return pd.read_pickle(file, compression=None)
    except (EOFError, pickle.UnpicklingError) as error:
        raise ValueError(f"{source} is truncated, or is not a saved result: {error}") from error


class Storable:
    """`save` and `load`, for results that pickle themselves as a stamped state."""

    remove_data: Callable[[], None]

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Save to a path or an open binary file.

        Parameters
        ----------
        fname : str, path or file
            If saving fails, an earlier file at that path stays whole.
        remove_data : bool
            Call `remove_data` first, which makes the file small.
        """
        if remove_data:
            self.remove_data()
        save(self, fname)

    @classmethod
    def load(cls, fname: Any) -> Any:
        """Load saved results. Loading a pickle runs code, so trust the file's source."""
        return load(fname)
