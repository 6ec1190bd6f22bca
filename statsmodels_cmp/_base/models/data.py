"""The part of a model that reads and holds its data."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..._compat import attach_formula
from ..._design import columns
from ..._design.absorb.factors import Factor, read_factors
from ..._design.absorb.fitted import with_absorbed
from ..._design.arrays import from_arrays
from ..._design.design import CONSTANT, Design, matrix_keyword, offset_keyword
from ..._design.formula import Formula
from ..._design.frames import FormulaReader, from_frame
from ..._design.labels import GivenRows
from ..._design.redundancy import require_full_rank
from ..._design.validation import NO_OPTION
from ..._likelihood.criterion import LIKELIHOOD, Criterion
from ..._likelihood.layout import Layout
from ..._likelihood.specification import Specification
from ..._storage import check_format, stamped
from ..._typing import Array
from ..._util import check_choice, warn
from ...families._base import Family
from ...families._choice import shortened
from ...families._predictors import Predictor
from .deferred import with_deferred_exog
from .formulas import FormulaInput, caller_scope, formula_input
from .inputs import Inputs
from .keywords import explaining_keywords, unknown_keyword
from .support import check_absorbs, check_support

Model = TypeVar("Model", bound="DataModel")


class DataModel(GenericLikelihoodModel):
    """A design, a family and the layout of the parameters, with statsmodels' attributes."""

    endog: Any
    nparams: int
    _response = "counts"
    _title = "Regression Results"
    _design: Design
    _family: Family
    _layout: Layout
    _options: dict[str, Any]
    _criterion: Criterion = LIKELIHOOD
    _given: set[str]  # the blocks that have covariates or a formula; once read, all of them
    _subset: tuple[Array, int] | None  # the rows that `subset` chose, and out of how many

    _penalty_needs_no_rank = False  # whether `fit_regularized` can start without full rank
    _is_plain_regression = False  # by maximum likelihood over independent rows, so also Dask's

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            cls.__init__ = explaining_keywords(cls.__init__)  # type: ignore[method-assign]

    @classmethod
    def _arguments(cls) -> Mapping[str, Any]:
        return inspect.signature(cls.__init__).parameters

    def _make_family(self) -> Family:
        """The family that `self._options` describe. Bad options are refused here."""
        raise NotImplementedError

    def _declare(self, key: str) -> Predictor:
        return self._family.declare(key)

    def _block_keys(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._declare(key).block for key in self._family.predictors))

    def _make_layout(self) -> Layout:
        predictors = {key: self._declare(key) for key in self._family.predictors}
        return dataclasses.replace(Layout.of(predictors, self._design), known=self._family.known)

    def _check_design(self) -> None:
        """Refuse data that this model cannot have produced."""

    def _read(self, inputs: Inputs) -> None:
        """The body of every constructor: check the inputs, and make the design from them."""
        endog, vectors, options = inputs.endog, dict(inputs.vectors), dict(inputs.options)
        missing, hasconst, check_rank = inputs.missing, inputs.hasconst, inputs.check_rank
        matrices = {"main": None, **inputs.matrices}
        if missing is not NO_OPTION:
            check_choice("missing", missing, ("none", "drop", "raise"))
        if isinstance(check_rank, str) and check_rank != "drop":
            raise ValueError(f"check_rank must be True, False or 'drop', not {check_rank!r}")
        reader = endog.reader if isinstance(endog, FormulaInput) else None
        formulas = reader.formulas if reader else {}
        if "family" in options and not isinstance(options["family"], tuple):
            options["family"], options["nu"] = shortened(options["family"], options["nu"])
        self._options = options
        self._given = {*formulas, *(key for key in matrices if matrices[key] is not None)}
        self._family = self._make_family()
        for core in self._family.cores:
            core.check()
        self._check_blocks(matrices, vectors, formulas)
        if reader:
            self._check_offset_terms(reader, vectors)
        matrices = {key: matrices.get(key) for key in self._block_keys()}
        factors: list[Factor] = []
        response = "amounts" if self._takes_amounts else self._response
        if inputs.absorb is not None:
            factors, levels = read_factors(inputs.absorb, endog.frame if reader else None)
            vectors |= levels
            if factors:
                check_absorbs(self._family)
        frame = positions = None
        if isinstance(endog, FormulaInput):
            design, frame, positions = from_frame(
                endog.reader, endog.frame, endog.subset, matrices, vectors, missing, response
            )
        else:
            design = from_arrays(endog, matrices, vectors, missing, response)
        if response == "amounts" and not any(r.broken(design.endog).any() for r in columns.COUNTS):
            design.response = "counts"
        if check_rank:
            require_full_rank(design, check_rank == "drop", self._remedy_for_rank(design))
        if factors:
            design, hasconst = with_absorbed(design, factors, check_rank == "drop"), True
        if inputs.completion is not None:
            design = inputs.completion(design)
        if hasconst is None:
            hasconst = (
                design.spans_constant("main")
                if check_rank
                else columns.constant_column(design.blocks["main"].stored(1)) is not None
            )
        self._adopt(design, options, int(hasconst), frame)
        if positions is not None:
            self._subset = positions, len(endog.frame)
        check_support(self._family, design)
        self._check_design()
        if "exposure" in design.vectors:
            self._check_exposure()

    @property
    def _takes_amounts(self) -> bool:
        """Whether the response may be fractional, for Poisson's pseudo-likelihood."""
        return False

    def _remedy_for_rank(self, design: Design) -> str:
        is_wide = design.n_rows < len(design.blocks["main"].columns)
        if is_wide and self._penalty_needs_no_rank:
            return ", or pass check_rank=False and use fit_regularized"
        if "check_rank" in self._arguments():
            return ", or pass check_rank='drop' to drop each column that repeats earlier ones"
        return ""

    def _check_exposure(self) -> None:
        """A script ported from Poisson regression expects the mean to follow the exposure."""
        if forms := [core for core in self._family.cores if not core.models_mean]:
            remedy = "pass family='mcmp1'" if "family" in self._options else "use smc.mcmp1"
            warn(
                f"in family {forms[0].name!r} the exposure multiplies the {forms[0].scale}, so "
                f"the mean is not proportional to the exposure. For a mean that is, {remedy}; to "
                "keep this model, give the log of the exposure as offset",
                SpecificationWarning,
            )

    def _check_offset_terms(self, reader: FormulaReader, vectors: Mapping[str, Any]) -> None:
        for key in reader.offsets:
            if offset_keyword(key) not in vectors or key not in self._block_keys():
                raise ValueError(
                    f"{type(self).__name__} takes no offset in {reader.formulas[key]!r}"
                )

    def _check_blocks(
        self, matrices: Mapping[str, Any], vectors: Mapping[str, Any], formulas: Mapping[str, str]
    ) -> None:
        for key in self._family.known:
            if vectors[key] is None:
                raise ValueError(f"this family needs {key}=, with a value for each row")
        if "trials" not in self._family.known and vectors.get("trials") is not None:
            raise ValueError("trials belongs to the binomial family")
        if self._family.main_link != "log" and vectors.get("exposure") is not None:
            raise ValueError("exposure needs a log link; use offset")
        for key in {**matrices, **formulas}:
            uses = {
                f"{key}_formula": formulas.get(key),
                matrix_keyword(key): matrices.get(key),
                offset_keyword(key): vectors.get(offset_keyword(key)),
            }
            given = [keyword for keyword, value in uses.items() if value is not None]
            if key in formulas and matrices.get(key) is not None:
                raise ValueError(f"give {given[0]} or {given[1]}, not both")
            if given and key not in matrices:
                raise unknown_keyword(type(self).__name__, given[0], self._arguments())
            constant = given == ["nu_formula"] and formulas[key].strip(" ~") == "1"
            if given and key == "nu" and key not in self._block_keys() and not constant:
                raise ValueError(f"{given[0]} cannot be used where nu is fixed")
            if given and key == "r" and key not in self._block_keys():
                raise ValueError(f"{given[0]} needs the family 'comtnb', with r estimated")
            if given and key == "infl" and key not in self._block_keys():
                raise ValueError(
                    f"{given[0]} needs a family with a zero part, such as "
                    "family=families.ZeroInflated('mcmp1')"
                )

    def _adopt(
        self, design: Design, options: dict[str, Any], k_constant: int, frame: pd.DataFrame | None
    ) -> None:
        self._design, self._options, self._subset = design, options, None
        self._given = set(design.blocks)
        self._family = self._make_family()
        self._layout = self._make_layout()
        main, n_rows = design.blocks["main"], design.n_rows
        endog = design.endog
        if design.index is not None:
            endog = pd.Series(endog, design.index, name=design.endog_name, copy=False)
        super().__init__(endog, None, hasconst=False)
        self.data = with_deferred_exog(self.data, design)
        del self.exog
        self.k_constant = self.data.k_constant = k_constant
        self.data.const_idx = columns.constant_column(main.stored(n_rows))
        self.data.ynames, self.data.xnames = design.endog_name, list(self._layout.names)
        dropped = [] if design.kept is None else np.flatnonzero(~design.kept).tolist()
        self.data.missing_row_idx = dropped
        if main.formula is not None:
            attach_formula(self, main.formula.text, self._design_info(main.formula), frame)
        self.nparams = self._layout.size
        self.k_extra = self.nparams - len(main.columns)
        self.df_model = float(self.nparams - self._null_size())
        self.df_resid = float(design.total_frequency - self.nparams - design.n_absorbed)
        self.nobs = n_rows
        self._largest_count = np.nanmax(design.endog, initial=0)
        self.__dict__.update(options)  # a property of the same name takes precedence
        if not n_rows:
            self.endog = self.exog = self.data.endog = self.data.exog = None

    def _design_info(self, formula: Formula) -> Any:
        """What other libraries find as ``data.design_info``."""
        return formula.info

    def initialize(self) -> None:
        """Nothing to do: the degrees of freedom come from the layout."""

    def _get_init_kwds(self) -> dict[str, Any]:
        """What statsmodels' tools pass, beside `endog` and `exog`, to build the model again."""
        design = self._design
        keywords: dict[str, Any] = {k: v for k, v in design.vectors.items() if k != "endog"}
        keywords |= {
            matrix_keyword(k): self._matrix(k) for k in design.blocks if k not in ("main", CONSTANT)
        }
        return keywords | {
            key: value for key, value in self._options.items() if key != "truncation"
        }

    def _null_size(self) -> int:
        return len(self._layout.slots)

    def _sibling(self: Model, design: Design, **options: Any) -> Model:
        """A model of the same kind on another design, or with other options."""
        model = object.__new__(type(self))
        model._adopt(design, self._options | options, self.k_constant, None)
        model._criterion = self._criterion
        return model

    def _on_same_rows(self: Model, design: Design, **options: Any) -> Model:
        """A sibling that still knows the frame, and which of the user's rows were fitted."""
        model = self._sibling(design, **options)
        model._subset, model.data.frame = self._subset, getattr(self.data, "frame", None)
        return model

    def _under(self: Model, criterion: Criterion) -> Model:
        """This model or, for another criterion, its twin."""
        if criterion == self._criterion:
            return self
        model = self._on_same_rows(self._design)
        model._criterion = criterion
        return model

    def _null_model(self: Model) -> Model:
        """The model with a constant for each predictor, and the same offsets."""
        blocks = {key: self._design.constant_block(key) for key in self._design.blocks}
        return self._sibling(dataclasses.replace(self._design, blocks=blocks))

    @property
    def _spec(self) -> Specification:
        return Specification(self._design, self._family, self._layout)

    @property
    def _given_rows(self) -> GivenRows:
        return GivenRows(self._design, getattr(self.data, "frame", None), self._subset)

    def _vector(self, keyword: str) -> Array | None:
        return self._design.vectors.get(keyword) if self._design.n_rows else None

    def _matrix(self, key: str) -> Array | None:
        block = self._design.blocks.get(key) if self._design.n_rows else None
        return None if block is None else block.dense(self._design.n_rows)

    def _group_of_each_row(self) -> Array | None:
        """The label of each row's group, or None."""
        codes, labels = self._vector("groups"), self._design.group_labels
        return None if codes is None or labels is None else labels.to_numpy()[codes.astype(int)]

    @cached_property
    def exog(self) -> Any:
        """The covariates of the main predictor, as a dense matrix."""
        return self.data.exog

    offset = property(lambda self: self._vector("offset"), doc="The offset, or None.")
    offset_nu = property(lambda self: self._vector("offset_nu"), doc="The offset of log nu.")
    exog_nu = property(lambda self: self._matrix("nu"), doc="The covariates of log nu.")

    @property
    def exposure(self) -> Array | None:
        """The log of the exposure, as statsmodels keeps it; None without one."""
        exposure = self._vector("exposure")
        return None if exposure is None else np.log(exposure)

    @property
    def freq_weights(self) -> Array:
        """The frequency of each row."""
        return self._design.frequencies

    @property
    def var_weights(self) -> Array:
        """The precision weight of each row."""
        return self._design.vectors.get("var_weights", np.ones(self._design.n_rows))

    @classmethod
    def from_formula(
        cls: type[Model],
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Sequence[str] | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> Model:
        """Create a model from patsy formulas and a frame.

        Parameters
        ----------
        formula : str
            The response and the main predictor, such as ``"y ~ x + C(g)"``. As in R, it may
            have terms ``offset(...)``, and a dot for all the other columns.
        data : DataFrame or dict
            A pandas or polars frame, or a dict of columns. It is never changed. The plain
            regressions also take a Dask DataFrame.
        subset : array_like, optional
            The rows to use, as for ``data.loc``. Offsets and weights are trimmed to match.
        drop_cols : list of str, optional
            Columns to leave out of the main design matrix.
        *args, **kwargs
            The constructor's arguments, with ``missing="drop"`` by default. Those with one value
            for each row may name a column. Also ``eval_env``, as in statsmodels, and
            a formula in place of any other matrix: ``nu_formula`` for ``exog_nu``, and so on.

        Notes
        -----
        Formulas are evaluated as Python code, so they must come from a trusted source.
        """
        scope = caller_scope(kwargs.pop("eval_env", None))
        if cls._is_plain_regression and columns.is_dask(data):
            given = formula_input(formula, data._meta, subset, drop_cols, scope, kwargs)
            return cls._over_partitions(given, data, args, kwargs)
        endog = formula_input(formula, data, subset, drop_cols, scope, kwargs)
        return cls(endog, None, *args, **({"missing": "drop"} | kwargs))

    @classmethod
    def _over_partitions(
        cls, given: FormulaInput, data: Any, args: Any, keywords: dict[str, Any]
    ) -> Any:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return stamped(
            design=self._design.to_state(),
            options=self._options,
            criterion=dataclasses.asdict(self._criterion),
            k_constant=self.k_constant,
            frame=getattr(self.data, "frame", None),
            subset=self._subset,
            remembered=(self.nobs, self.df_resid, self._largest_count),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        design = Design.from_state(state["design"])
        self._adopt(design, state["options"], state["k_constant"], state["frame"])
        self._subset = state["subset"]
        self._criterion = Criterion(**state.get("criterion", {}))  # not in format 1
        self.nobs, self.df_resid, self._largest_count = state["remembered"]

    def _without_data(self: Model) -> Model:
        """A model that can still predict new rows. Other results of this one keep their data."""
        model = self._sibling(self._design.take(np.empty(0, dtype=int)))
        model.nobs, model.df_resid = self.nobs, self.df_resid
        model._largest_count = self._largest_count
        return model
