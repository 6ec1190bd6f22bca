"""What the models of several counts share."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._base.models.formulas import FormulaInput, caller_scope, formula_input
from .._base.models.inputs import Inputs
from .._base.models.likelihood import Results
from .._base.models.scaled import ScaledModel
from .._base.results.core import FitResults
from .._design import columns
from .._design.design import Design
from .._design.factors import Columns
from .._design.formula import evaluate
from .._design.syntax import responses_of
from .._likelihood import starts
from .._likelihood.estimators import Estimator, MaximumLikelihood
from .._likelihood.likelihood import Likelihood, Term
from .._likelihood.scales import Scale
from .._likelihood.search import MultiStart
from .._numeric.jet import Jet
from .._probability.joint import MultivariateDistribution
from .._typing import Array
from ..families._base import Family
from ..families._predictors import Predictor
from ._families import JointFamily
from ._results import JointResults, JointResultsWrapper


@dataclasses.dataclass
class JointInput(FormulaInput):
    responses: dict[str, Any]
    margin_blocks: tuple[str, ...]  # of the later margins that have formulas of their own


def other_counts(vectors: Mapping[str, Array], size: int) -> list[Array]:
    return [vectors[f"endog_{j + 1}"] for j in range(1, size)]


@dataclasses.dataclass(frozen=True, eq=False)
class JointLikelihood(Likelihood):
    """The counts after the first are among the `known` vectors."""

    family: JointFamily

    def rows(self, coefficients: Array, derivatives: bool = False) -> Jet:
        distribution = self.family.distribution(self.predictors(coefficients, derivatives))
        return distribution.log_pmf([self.lower, *other_counts(self.known, self.family.size)])


class JointModel(ScaledModel[Results]):
    """The design's "endog" is the first count. Margin 2 may have a block "2", and so on."""

    _title = "Results"
    _results_class: type[FitResults] = JointResults
    _wrapper_class: type = JointResultsWrapper
    _takes_covariates = False
    _family: JointFamily
    responses: tuple[Any, ...]

    def _joint_family(self, size: int) -> JointFamily:
        raise NotImplementedError

    def _make_family(self) -> Family:
        family = self._joint_family(len(self._options["responses"]))
        family.check_size("model", "columns of counts")
        return (family.independent() if self._options.get("independent") else None) or family

    def _read(self, inputs: Inputs) -> None:
        endog, matrices = inputs.endog, dict(inputs.matrices)
        if isinstance(endog, JointInput):
            counts = endog.responses
            matrices |= dict.fromkeys(endog.margin_blocks)
        else:
            counts = _columns_of(endog)
            endog = next(iter(counts.values()), [])
        if isinstance(matrices.get("main"), tuple):
            if len(matrices["main"]) != len(counts):
                raise ValueError("a tuple exog needs a matrix for each column of counts")
            matrices["main"], *others = matrices["main"]
            matrices |= {str(j + 2): matrix for j, matrix in enumerate(others)}
        later = {f"endog_{j + 1}": values for j, values in enumerate(counts.values()) if j}
        vectors = {**later, **inputs.vectors, **self._derived(counts)}
        options = {**inputs.options, "responses": tuple(counts)}
        super()._read(
            dataclasses.replace(
                inputs, endog=endog, matrices=matrices, vectors=vectors, options=options
            )
        )

    def _derived(self, counts: Mapping[Any, Any]) -> dict[str, Any]:
        """Further row vectors, that follow from the counts."""
        return {}

    @classmethod
    def from_formula(  # type: ignore[override]
        cls, formula: str | Sequence[str], data: Any, subset: Any = None, **kwargs: Any
    ) -> Any:
        """Create the model from a formula such as ``"home + away ~ x"``, and a frame.

        A list such as ``["home ~ a", "away ~ b"]`` gives each margin its own covariates. The rest
        is as in `MCMP1Regression.from_formula`.
        """
        scope = caller_scope(kwargs.pop("eval_env", None))
        texts, data = np.atleast_1d(formula).tolist(), columns.to_frame(data)
        codes = [code for text in texts for code in responses_of(text, data.columns)]
        if len(set(codes)) < len(codes) or len(texts) not in (1, len(codes)):
            raise ValueError("give one formula for all the counts, or one for each")
        first, *others = ("~" + text.partition("~")[2] for text in texts)
        later = {str(j + 2): text for j, text in enumerate(others)}
        one = formula_input(
            f"{codes[0]} {first}",
            data,
            subset,
            None,
            scope,
            kwargs,
            later,
            codes,
        )
        counts = {code: evaluate(code, Columns(one.frame), scope)[0] for code in codes}
        if "missing" in cls._arguments():
            kwargs.setdefault("missing", "drop")
        return cls(JointInput(one.reader, one.frame, subset, counts, tuple(later)), **kwargs)

    def _adopt(self, design: Design, *rest: Any) -> None:  # type: ignore[override]
        super()._adopt(design, *rest)
        self.data.ynames = ", ".join(map(str, self.responses))
        self.endog = self._counts(design) if design.n_rows else None

    def _counts(self, design: Design) -> Array:
        return np.column_stack([design.endog, *other_counts(design.vectors, self._family.size)])

    def _block_keys(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(["main", *super()._block_keys()]))

    def _label(self, owner: Any) -> str:
        return str(self._options["responses"][owner] if isinstance(owner, int) else owner)

    def _declare(self, key: str) -> Predictor:
        """A margin's are named after its response, and may have covariates of their own."""
        for owner, keys in self._family.owners().items():
            for role, name in keys.items():
                if name == key != role:
                    predictor = self._family.declare(role).owned_by(self._label(owner))
                    own = str(owner + 1) if isinstance(owner, int) and role == "main" else None
                    is_own = own is not None and own in self._given
                    shifted = dataclasses.replace(predictor, block=str(own), offset_block="main")
                    return shifted if is_own else predictor
        return super()._declare(key)

    def _check_design(self) -> None:
        if not self._takes_covariates and any(
            b.matrix is not None for b in self._design.blocks.values()
        ):
            raise ValueError(f"{type(self).__name__} takes no covariates; see CopulaCMP")
        for name, counts in zip(self.responses, self.endog[self._design.active].T, strict=True):
            if not counts.any():
                raise ValueError(f"the response {name!r} is zero in every row")

    def _likelihood_of(self, design: Design) -> Likelihood:
        plain = super()._likelihood_of(design)
        others = {key: v for key, v in design.vectors.items() if key.startswith("endog_")}
        return plain.replace(known=plain.known | others).extended(JointLikelihood)

    def _scales(self) -> list[Scale]:
        return self._family.scales({name: s.positions[0] for name, s in self._layout.slots.items()})

    def _guesses(self, likelihood: Likelihood) -> list[starts.Parts]:
        family, weights, fits, gaps = self._family, likelihood.row_weights, [], []
        for j, counts in enumerate(
            [likelihood.lower, *other_counts(likelihood.known, family.size)]
        ):
            terms = {
                key: likelihood.terms.get(name, Term(None, None))
                for key, name in family.own(j).items()
            }
            fits.append(
                starts.rough_fit(
                    Likelihood(family.count, terms, counts, counts, weights), weights, largest_nu=8
                )
            )
            gaps.append(counts - np.exp(terms["main"].at(fits[-1]["main"])))
        cov = (np.array(gaps) * weights) @ np.transpose(gaps)
        return family.guesses(fits, cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov))))

    def _first_points(self, likelihood: Likelihood) -> list[Array]:
        return [likelihood.join(parts) for parts in self._guesses(likelihood)]

    @property
    def _estimator(self) -> Estimator:
        return MaximumLikelihood(MultiStart(self._first_points))

    def _row_distribution(self, design: Design, free: Array) -> MultivariateDistribution:
        eta = self._layout.predictors(design, free)
        jets = {name: Jet(v[:1] if v.size and np.all(v == v[0]) else v) for name, v in eta.items()}
        with np.errstate(all="ignore"):
            return self._family.distribution(jets)

    def _replicate(self, params: Array, rng: np.random.Generator) -> Array:
        return self._counts(self._simulated(self._design, params, rng))

    def _simulated(self, design: Design, params: Array, rng: np.random.Generator) -> Design:
        with np.errstate(all="ignore"):
            first, *others = (
                1.0 * self._row_distribution(design, self._free(params)).draw(design.n_rows, rng).T
            )
        return design.with_vectors(
            endog=first.copy(), **{f"endog_{j + 2}": v.copy() for j, v in enumerate(others)}
        )


def _columns_of(endog: Any) -> dict[Any, Any]:
    endog = columns.to_pandas(endog)
    if isinstance(endog, Mapping):
        endog = columns.to_frame(endog)
    if isinstance(endog, pd.DataFrame):
        if not endog.columns.is_unique:
            raise ValueError("the columns of counts need distinct names")
        return dict(endog.items())
    if (matrix := columns.to_floats(endog, "endog")).ndim != 2:
        raise ValueError("endog must have a column for each count")
    return {f"y{j + 1}": column for j, column in enumerate(matrix.T)}
