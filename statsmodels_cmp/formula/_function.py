"""What the functions of `formula.api` share: their callers' variables, messages and docs."""

from __future__ import annotations

import functools
import inspect
import itertools
import re
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from .._base.models.docs import SECTIONS
from .._base.models.formulas import caller_scope
from .._base.models.keywords import unknown_keyword

Arguments = ParamSpec("Arguments")
Model = TypeVar("Model")

ENTRIES = """\
formula : str
    The response and the main predictor, such as ``"y ~ x + C(g)"``. As in R, it may have terms
    ``offset(...)``, and a dot for all the other columns. It is run as Python code, so it must
    come from a trusted source.
data : DataFrame or dict
    A pandas or polars frame, or a dict of columns. It is never changed. Every argument with a
    value for each row may name one of its columns. The plain regressions also take a Dask
    DataFrame, and are then fitted over its partitions.
subset : array_like, optional
    The rows to use, as for ``data.loc``.
drop_cols : list of str, optional
    Columns to leave out of the main design matrix.
nu_formula : str, optional
    The covariates of the dispersion, such as ``"~ z"``, in place of `exog_nu`.
infl_formula : str, optional
    The covariates of the zero part, in place of `exog_infl`.
r_formula : str, optional
    The covariates of log r, in place of `exog_r`.
mix_formula : str, optional
    The covariates of the components' weights, in place of `exog_mix`.
re_formula, re_infl_formula : str, optional
    The covariates whose coefficients vary by group, in place of `exog_re` and `exog_re_infl`.
adjacency : dict, matrix, DataFrame, or libpysal's W or Graph, optional
    The neighbours of each region, for ``car`` and ``icar``. A dict has a list for each region. A
    square matrix, which may be sparse, has a row for each category or each sorted region.
eval_env : int or dict, optional
    Where formulas look for names that are not columns; by default in the caller's variables.
"""


def _section(model: type, title: str) -> str:
    heading = f"{title}\n{'-' * len(title)}\n"
    return (inspect.getdoc(model) or "").partition(heading)[2].partition("\n\n")[0]


def _described(model: type, names: list[str]) -> str:
    """The numpydoc entries of these parameters. Most are those of the model's constructor."""
    section = _section(model, "Parameters")
    entries = re.findall(
        r"^(\S.*?)( : .*(?:\n .*)*)", f"{ENTRIES}{SECTIONS['data']}\n{section}", re.MULTILINE
    )
    texts = {name: text for heads, text in entries for name in heads.split(", ")}
    groups = [list(group) for _, group in itertools.groupby(names, texts.__getitem__)]
    return "\n".join(", ".join(group) + texts[group[0]] for group in groups)


def formula_function(
    model: type,
) -> Callable[[Callable[Arguments, Model]], Callable[Arguments, Model]]:
    """Decorate the function that builds `model`, and fill the {parameters} of its docstring."""

    def decorate(function: Callable[Arguments, Model]) -> Callable[Arguments, Model]:
        names = list(inspect.signature(function).parameters)

        @functools.wraps(function)
        def build(*args: Any, **kwargs: Any) -> Model:
            for keyword in kwargs.keys() - names:
                if not keyword.endswith("_formula") or kwargs.pop(keyword) is not None:
                    raise unknown_keyword(model.__name__, keyword, names)
            if names[1] == "groups" and "groups" in kwargs and len(args) > 1:
                args = (args[0], kwargs.pop("groups"), *args[1:])  # gee(formula, data, groups=)
            kwargs["eval_env"] = caller_scope(kwargs.get("eval_env"))
            return function(*args, **kwargs)

        if function.__doc__:
            text = inspect.cleandoc(function.__doc__)
            text = text.replace("{parameters}", _described(model, names))
            cited = _section(model, "References")
            build.__doc__ = text.replace(
                "Examples\n", f"References\n----------\n{cited}\n\nExamples\n"
            )
        build.__module__ = "statsmodels_cmp.formula.api"
        return build

    return decorate
