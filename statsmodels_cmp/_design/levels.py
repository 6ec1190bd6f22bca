"""Columns that a formula would turn into dummies, though the user hardly meant it to."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._util import warn
from .syntax import quoted

NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
FORMATTED_NUMBER = re.compile(r"\s*[-+]?[$€£]?\s?\d[\d,.' ]*\s?[%$€£]?\s*")
DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T].*)?)?|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?/\d\d?/\d\d")
BLANKS = {"", ".", "..", "-", "--", "?", "*", "na", "n/a", "#n/a", "nan", "null", "none", "missing"}
MOST_SATURATED_ROWS = 1000  # past this, a dummy for each row is a mistake in any model


def _is_date(value: Any) -> bool:
    kinds = datetime.date, np.datetime64, pd.Period
    return isinstance(value, kinds) or (isinstance(value, str) and bool(DATE.fullmatch(value)))


def _as_dates(name: str, levels: list[Any]) -> str | None:
    if not all(map(_is_date, levels)):
        return None
    dates = f"pd.to_datetime(data[{name!r}].astype(str))"
    return (
        f"holds dates, such as {str(levels[0])!r}. For a trend, make a column of numbers, as "
        f"with ({dates} - pd.Timestamp('2000')).dt.days"
    )


def _as_numbers(name: str, levels: list[Any]) -> str | None:
    odd = [text for text in map(str, levels) if not NUMBER.fullmatch(text)]
    formatted = [text for text in odd if FORMATTED_NUMBER.fullmatch(text)]
    blank = [text for text in odd if text.strip().lower() in BLANKS]
    words, numbers = len(odd) - len(formatted) - len(blank), len(levels) - len(odd) + len(formatted)
    if numbers < 2 or 8 * words > numbers:  # among many numbers, a word is a note such as "<5"
        return None
    cause = f"because of values such as {odd[0]!r}" if odd else f"such as {levels[0]!r}"
    values = f"data[{name!r}]"
    if formatted:
        values += ".astype(str).str.replace('[^-0-9.]', '', regex=True)"
    caution = ", if its decimal mark is a point" if formatted else ""
    return (
        f"holds numbers as text, {cause}. For a slope, convert it with "
        f"pd.to_numeric({values}, errors='coerce'){caution}"
    )


def _near_twins(levels: list[Any], fold_case: bool = True) -> tuple[str, str] | None:
    """The first two levels that differ only in spaces or in case."""
    seen: dict[str, str] = {}
    for level in levels:
        if isinstance(level, str):
            plain = " ".join(level.split())
            if (first := seen.setdefault(plain.casefold() if fold_case else plain, level)) != level:
                return first, level
    return None


def warn_of_stray_spaces(label: str, groups: list[Any]) -> None:
    """Labels of groups may well differ in case alone, but hardly in spaces."""
    if twins := _near_twins(groups, fold_case=False):
        warn(
            f"{label} has the separate labels {twins[0]!r} and {twins[1]!r}; if they are one "
            "group, use .str.strip()",
            ValueWarning,
        )


def doubt_about(
    code: str, names: Iterable[str], values: pd.Series, may_saturate: bool
) -> str | None:
    """What to tell the user of a term that is about to get a dummy for each of its values.

    `names` are the columns in use, of which the term may be one.
    """
    name = next((name for name in names if quoted(name) == code), code)
    present = values.dropna()
    levels = present.unique().tolist()
    if len(levels) < 2:
        return None
    mistake = None
    if not isinstance(values.dtype, pd.CategoricalDtype):
        mistake = _as_dates(name, levels) or _as_numbers(name, levels)
    is_meant = may_saturate and len(levels) <= MOST_SATURATED_ROWS and not mistake
    if len(levels) == len(present) and not is_meant:
        cause = f"It {mistake}" if mistake else f"Its first is {levels[0]!r}. Leave it out"
        raise ValueError(
            f"{name!r} has another value in each of its {len(levels)} rows, so each row would "
            f"get its own dummy. {cause}; or write C({code}) if that is what you mean"
        )
    if mistake:
        return (
            f"{name!r} gets a dummy for each of its {len(levels)} values, since it {mistake}; "
            f"for the dummies, write C({code})"
        )
    if twins := _near_twins(levels):
        return (
            f"{name!r} has the separate levels {twins[0]!r} and {twins[1]!r}. To merge them, use "
            f"data[{name!r}].str.strip().str.lower(); to keep them apart, write C({code})"
        )
    return None
