"""Printed summaries."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary as classic
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from ..._design.design import Design
from ..._design.redundancy import aliasing_notes
from ..._design.validation import dropped_rows_notes
from ..._tables import Summary, Summary2, Table
from ..._typing import Array
from .protocols import Reporting

if TYPE_CHECKING:
    from .core import FitResults
    from .null import RegressionResults

Lines = dict[str, Any]
Sections = dict[str | None, Sequence[int] | Array]


def dispersion_rows(results: FitResults, alpha: float) -> pd.DataFrame:
    """Each constant on its own scale, with the interval of its log or logit."""
    rows, slots = {}, results.model._spec.layout.slots
    varying = [slots[predictor].positions[0] for predictor in results._dispersion_ranges]
    for j, constant in results.model._spec.linked_constants().items():
        if j not in varying:
            value, error = results.params[j], results.bse[j]
            half = results._critical_value(alpha) * error
            with np.errstate(over="ignore"):
                middle, *ends = constant.inverse(np.array([value, value - half, value + half]))
                rows[constant.label] = [middle, np.exp(constant.log_slope(value)) * error, *ends]
    columns = ["estimate", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _zero_part_notes(design: Design) -> list[str]:
    """pscl's zero parts, and that of statsmodels' hurdle, take the main covariates instead."""
    zeros = design.blocks.get("infl")
    if zeros is None or zeros.matrix is not None or zeros.formula is not None:
        return []
    main = design.blocks["main"]
    if main.matrix is None:
        return []
    keyword = "exog_infl" if main.formula is None else "infl_formula"
    return [f"The zero part is a constant, by default; {keyword} gives it covariates."]


def _criterion_notes(results: FitResults) -> list[str]:
    criterion, notes = results.model._criterion, []
    if criterion.reml:
        notes.append(
            "The dispersion is estimated by restricted likelihood. The log-likelihood and the "
            "criteria shown are the ordinary ones at that estimate."
        )
    if criterion.nu_prior_sd is not None:
        scale = "log nu" if results.model._spec.family.nu_link == "log" else "nu"
        notes.append(
            f"The estimate has a normal prior on {scale}, centred on nu = 1, with standard "
            f"deviation {criterion.nu_prior_sd:g}."
        )
    return notes


def fit_notes(results: FitResults) -> list[str]:
    notes, layout = [], results.model._spec.layout
    for predictor, (low, middle, high) in results._dispersion_ranges.items():
        label = layout.slots[predictor].predictor.label
        median = "" if np.isnan(middle) else f", with median {middle:.4g}"
        notes.append(f"Fitted {label} runs from {low:.4g} to {high:.4g}{median}.")
    if results.wnobs != results.nobs:
        notes.append(f"The {results.nobs} rows stand for {results.wnobs:g} observations.")
    design = results.model._spec.design
    notes += dropped_rows_notes(design) + aliasing_notes(design)
    notes += _zero_part_notes(design) + _criterion_notes(results)
    for (key, side), text in results.model._spec.family.ordinary_boundaries().items():
        if (key, side) in results._estimate.boundaries:
            rows = "" if layout.slots[key].positions.size == 1 else " in all rows or in some"
            notes.append(f"At the estimate{rows}, {text}; that parameter has no standard error.")
    if not results.converged:
        notes.append("The fit did not converge, so these estimates are not a maximum.")
    elif message := results.model._boundary_message(results._estimate):
        notes.append(message)
    return list(dict.fromkeys(notes + results._attributes.get("notes", [])))


def number_table(frame: pd.DataFrame, title: str | None = None) -> Table:
    cells = [[classic.forg(value, prec=4) for value in row] for row in frame.to_numpy()]
    stubs = [str(label) for label in frame.index]
    return Table(cells, list(frame.columns), stubs, title=title, txt_fmt=fmt_params)


def coefficient_table(
    results: FitResults, positions: Sequence[int] | Array, names: Sequence[str], alpha: float
) -> SimpleTable:
    at = np.asarray(positions, dtype=int)
    values = results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(alpha)
    width = max(len(str(name)) for name in names)
    table = classic.summary_params(
        (results, *(np.asarray(column)[at] for column in values)),
        xname=[str(names[j]) for j in at],
        alpha=alpha,
        use_t=results.use_t,
    )
    table.output_formats["txt"]["colwidths"] = [max(width, 10)] + [10] * 6
    return table


def likelihood_header(results: RegressionResults) -> tuple[Lines, Lines]:
    """What stands above the coefficients, beneath the lines that every model has."""
    return {"AIC": f"{results.aic:.2f}"}, {
        "Df Residuals": f"{results.df_resid:.12g}",
        "Df Model": f"{results.df_model:g}",
        "Pseudo R-squ.": f"{results.prsquared:#6.4g}",
        "Log-Likelihood": f"{results.llf:#8.5g}",
        "LL-Null": f"{results.llnull:#8.5g}",
        f"{'Wald' if results._tests_by_wald else 'LLR'} p-value": f"{results.llr_pvalue:#6.4g}",
        "BIC": f"{results.bic:.2f}",
    }


def summary(
    results: FitResults, yname: Any, xname: Any, title: str | None, alpha: float, is_shown: Array
) -> Summary:
    model = results.model
    if xname is not None and len(xname) != len(results.params):
        raise ValueError(f"xname must have {len(results.params)} names, one for each parameter")
    common = {
        "Dep. Variable": yname or model.endog_names,
        "Model": type(model).__name__,
        "Method": results.method,
        "Date": None,
        "Time": None,
        "converged": str(results.converged),
        "Covariance Type": results.cov_type,
    }
    left, right = results._header()
    tables, notes, n_hidden = [], results._notes(), 0
    for heading, positions in results._sections().items():
        n_hidden += len(positions) - len(shown := [j for j in positions if is_shown[j]])
        if shown:
            tables.append(coefficient_table(results, shown, xname or model.exog_names, alpha))
            tables[-1].title = heading
    notes += [f"{n_hidden} of the parameters are not shown."] * bool(n_hidden)
    tables += [number_table(frame) for frame in results._derived_tables(alpha) if len(frame)]
    header = common | left, {"No. Observations": f"{results.wnobs:.12g}"} | right
    return assembled(results, title or _title(model), header, tables, notes)


def assembled(
    results: object, title: str, header: tuple[Lines, Lines], tables: list[Any], notes: list[str]
) -> Summary:
    """The header has a left and a right half. statsmodels fills in the lines that are None."""
    left, right = (
        [(f"{name}:", None if text is None else [text]) for name, text in half.items()]
        for half in header
    )
    printed = Summary()
    printed.add_table_2cols(results, title, left, right, yname="", xname=[""])
    printed.tables += tables
    printed.add_extra_txt([textwrap.fill(note, 78) for note in notes])
    return printed.escaping()


def summary2(
    results: FitResults, yname: Any, xname: Any, title: str | None, alpha: float, float_format: str
) -> Summary2:
    printed = Summary2()
    printed.add_base(results, alpha, float_format, title or _title(results.model), xname, yname)
    for frame in results._derived_tables(alpha):
        if len(frame):
            printed.add_df(frame, float_format=float_format)
    for note in results._notes():
        printed.add_text(note)
    return printed


def _title(model: Reporting) -> str:
    name = type(model).__name__.removesuffix("Regression").replace("MixedModel", " Mixed")
    return f"{name} {model._title}"
