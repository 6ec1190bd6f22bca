"""Wald tests of whole terms, in every block."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.stats import contrast

from .._design.formula import Formula
from .._likelihood.layout import Slot
from .._likelihood.specification import Specification
from .._tables import captioned
from .._util import suggestion
from .protocols import Results


class Term(NamedTuple):
    positions: list[int]
    formula: Formula | None
    name: str  # in its own formula


def term_label(spec: Specification, slot: Slot, term: str) -> str:
    """Named as its parameters are: "g", "lognu_g", "c2_g". A shared term has no owner."""
    block = spec.design.blocks[slot.block]
    columns = block.columns[-slot.positions.size :]
    own = block.formula.terms().get(term) if block.formula else None
    first = block.columns[own[0]] if own else {str(c): c for c in columns}.get(term, columns[0])
    name = str(spec.layout.names[slot.positions[columns.index(first)]])
    return name.removesuffix(str(first)) + term * name.endswith(str(first))


def all_terms(spec: Specification) -> dict[str, Term]:
    terms = {}
    for slot in spec.layout.slots.values():
        if slot.predictor.role == "loading":  # a variance has no Wald test
            continue
        block = spec.design.blocks[slot.block]
        own = (
            block.formula.terms()
            if block.formula
            else {str(c): [j] for j, c in enumerate(block.columns)}
        )
        skipped = len(block.columns) - slot.positions.size
        for name, where in own.items():
            if where[0] >= skipped:
                positions = slot.positions[np.subtract(where, skipped)].tolist()
                terms[term_label(spec, slot, name)] = Term(positions, block.formula, name)
    return terms


def _interacts(term: Term) -> bool:
    if term.formula is None:
        return False
    factors = {t.name(): set(t.factors) for t in term.formula.info.terms}
    return bool(factors[term.name]) and any(f > factors[term.name] for f in factors.values())


class TermTests(contrast.WaldTestResults):
    """statsmodels' table of Wald tests, which says where a test depends on the coding."""

    within_interactions: Sequence[str] = ()

    def _note(self) -> str:
        if not self.within_interactions:
            return ""
        return textwrap.fill(
            f"Note: {', '.join(self.within_interactions)} also stand in interactions, so each is "
            "tested at the baseline level of the other factors, and at zero for covariates. For "
            "tests that do not depend on the baseline, use anova().",
            78,
        )

    def __str__(self) -> str:
        return f"{super().__str__()}\n{self._note()}".rstrip()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return captioned(self._note(), self.summary_frame().to_html())


def wald_test_terms(
    results: Results,
    skip_single: bool = False,
    extra_constraints: Sequence[tuple[str, Any]] | None = None,
    combine_terms: Sequence[str] | None = None,
    scalar: bool | None = True,
) -> Any:
    """A Wald test that each term's coefficients are all zero, in every block.

    A term that is part of an interaction is tested at the other factors' baseline levels, so the
    answer depends on their coding. The table says so, and `anova` has the usual tests.

    Parameters
    ----------
    skip_single : bool
        Leave out the terms with one column.
    extra_constraints : list of (name, constraint), optional
        Further hypotheses for the table.
    combine_terms : list of str, optional
        For each string, also test together all the terms whose names contain it.
    scalar : bool
        Accepted for compatibility. The table always holds numbers.

    Returns
    -------
    statsmodels.stats.contrast.WaldTestResults
        A term with a parameter at a boundary gets NaN.
    """
    identity, terms = np.eye(len(results.params)), all_terms(results.model._spec)
    tests = [(n, identity[t.positions]) for n, t in terms.items() if len(t.positions) > skip_single]
    for part in combine_terms or ():
        positions = sorted(
            {j for name, term in terms.items() if part in name for j in term.positions}
        )
        if not positions:
            raise ValueError(f"combine_terms has {part!r}, which is in none of {list(terms)}")
        tests.append((part, identity[positions]))
    rows, tests = [], tests + list(extra_constraints or ())
    for _, constraint in tests:
        if isinstance(constraint, np.ndarray) and not np.all(
            np.diag(np.atleast_2d(results.cov_params(constraint))) > 0
        ):
            rows.append([np.nan, np.nan, len(constraint), np.nan])
            continue
        test = results.wald_test(constraint, scalar=True)
        size = test.df_num if results.use_t else test.df_denom
        rows.append([float(test.statistic), float(test.pvalue), int(size), test.df_denom])
    table = pd.DataFrame(
        rows, [name for name, _ in tests], ["statistic", "pvalue", "df_constraint", "df_denom"]
    )
    table = table if results.use_t else table.drop(columns="df_denom")
    shown = TermTests(None, "F" if results.use_t else "chi2", None, table=table)
    shown.within_interactions = [n for n in terms if n in table.index and _interacts(terms[n])]
    return shown


def t_test_pairwise(
    results: Results,
    term_name: str,
    method: str | Sequence[str] = "hs",
    alpha: float = 0.05,
    factor_labels: Sequence[str] | None = None,
) -> Any:
    """Compare every two levels of a factor, with p-values corrected for their number.

    Parameters
    ----------
    term_name : str
        A categorical term of any block, such as ``"g"`` or ``"lognu_C(g)"``.
    method : str or list of str
        A correction that ``statsmodels.stats.multitest.multipletests`` knows.
    alpha : float
    factor_labels : list of str, optional
        Other names for the levels.

    Returns
    -------
    statsmodels.stats.contrast.MultiCompResult
    """
    terms = all_terms(results.model._spec)
    if term_name not in terms:
        raise ValueError(f"{term_name!r} is not a term of the model{suggestion(term_name, terms)}")
    positions, formula, name = terms[term_name]
    if formula is None:
        raise ValueError("t_test_pairwise needs a model made from a formula")
    term = formula.info.terms[formula.info.term_names.index(name)]
    if len(term.factors) != 1 or formula.info.factor_infos[term.factors[0]].categories is None:
        raise ValueError(f"{term_name!r} is not a single categorical factor")
    coding = formula.info.term_codings[term][0].contrast_matrices[term.factors[0]].matrix
    levels = factor_labels or formula.info.factor_infos[term.factors[0]].categories
    if coding.shape != (len(levels), len(positions)):
        raise ValueError(f"{term_name!r} needs {len(coding)} factor_labels, and no dropped columns")
    pairs = list(itertools.combinations(range(len(levels)), 2))
    contrasts = np.zeros((len(pairs), len(results.params)))
    contrasts[:, positions] = [coding[j] - coding[i] for i, j in pairs]
    labels = [f"{levels[j]}-{levels[i]}" for i, j in pairs]
    # A contrast that runs to infinity has no p-value, and must not spoil the others' correction.
    known = ~np.isnan(np.diag(results.cov_params(contrasts)))
    frame = results.t_test(contrasts).summary_frame(xname=labels, alpha=alpha)
    if known.any():
        tested = [label for label, keep in zip(labels, known, strict=True) if keep]
        extra = contrast.t_test_multi(
            results, contrasts[known], method, alpha, contrast_names=tested
        )
        frame = frame.join(extra.iloc[:, frame.shape[1] :])
    return contrast.MultiCompResult(
        result_frame=frame, contrasts=contrasts, term=term, contrast_labels=labels,
        term_encoding_matrix=coding,
    )  # fmt: skip
