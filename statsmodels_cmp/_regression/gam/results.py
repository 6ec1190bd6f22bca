"""The results of an additive model."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._axes import axes, dots, finish
from ..._base.results import summary
from ..._base.results.core import remembered
from ..._base.results.results import CMPResults, CMPResultsWrapper
from ..._inference import reference
from ..._inference.anova import anova
from ..._inference.influence import mean_slopes
from ..._inference.outcome import HypothesisTest
from ..._typing import Array
from ..._util import public, real_array, suggestion
from .smooths import Smooth

if TYPE_CHECKING:
    from .model import CMPGAM


@public()
class GAMResults(CMPResults):
    """A fitted additive model. It has the interface of `CMPResults`, and these as well.

    The covariance is the inverse of the penalised information, so bands allow for the bias of
    smoothing. The criteria count effective degrees of freedom. `get_margeff` has only the
    parametric terms, and `marginal_effects` the smooths' variables too.

    Attributes
    ----------
    alpha : Series
        The weight of each smooth's penalty.
    edf : Series
        The effective degrees of freedom of each parameter.
    """

    model: CMPGAM

    @property
    def _n_params(self) -> float:
        return float(self._estimate.details["edf"].sum())

    @property
    def alpha(self) -> pd.Series:
        return pd.Series(
            self.mle_retvals["alpha"], [smooth.label for smooth in self.model._smooths]
        )

    @property
    def edf(self) -> pd.Series:
        return pd.Series(self.mle_retvals["edf"], self.model._layout.names)

    def _smooth(self, which: int | str) -> Smooth:
        smooths = self.model._smooths
        known = {s.variable: s for s in reversed(smooths)} | {s.label: s for s in smooths}
        if isinstance(which, numbers.Integral) and -len(smooths) <= int(which) < len(smooths):
            return smooths[which]
        if which not in known:
            labels = [smooth.label for smooth in smooths]
            raise ValueError(f"{which!r} is none of the smooths {labels}{suggestion(which, known)}")
        return known[str(which)]

    @remembered
    def _triangles(self) -> list[Any]:
        """For each smooth, the triangle of its centred basis on the fitted rows."""
        design, found = self.model._design, []
        for smooth in self.model._smooths:
            basis = smooth.basis(design.blocks["smooth"].dense(0)[:, smooth.column]) - smooth.means
            found.append(np.linalg.qr(basis * np.sqrt(design.frequencies)[:, None], mode="r"))
        return found

    def test_significance(self, smooth_index: int | str) -> HypothesisTest:
        """Wood's (2012) Wald test that a smooth is constant, at a whole-number rank.

        Parameters
        ----------
        smooth_index : int or str
            The smooth's position, its variable, or a label such as ``"lognu_s(x)"``.
        """
        smooth = self._smooth(smooth_index)
        at = self.model._positions(smooth)
        root = self._triangles[self.alpha.index.get_loc(smooth.label)]
        size = np.nan_to_num(self.mle_retvals["edf_unbiased"][at].sum())
        rank, statistic = int(np.clip(np.ceil(size - 0.05), 1, len(root))), np.nan
        covariance = self._covariance[np.ix_(at, at)]
        if np.isfinite(covariance).all() and not self._estimate.unbounded[at].any():
            variances, vectors = np.linalg.eigh(root @ covariance @ root.T)
            statistic = np.sum(
                (root @ self.params[at] @ vectors[:, -rank:]) ** 2 / variances[-rank:]
            )
        test = reference.referred(self, float(statistic), np.eye(rank, self.params.size))
        description = f"Wald test of {smooth.label}"
        return HypothesisTest(test.statistic, test.pvalue, rank, test.distribution, description)

    def anova(self, type: int = 2, test: str = "wald") -> pd.DataFrame:
        """As `CMPResults.anova`, with a row for each smooth from `test_significance`."""
        table, smooths = anova(self, type, test), self.smooth_terms().drop(columns="edf")
        smooths.insert(2, "df_denom", self._least_df if self.use_t else np.inf)
        return pd.concat([table, smooths]) if len(table) else smooths

    def smooth_terms(self) -> pd.DataFrame:
        """Each smooth's ``edf``, and the ``statistic``, ``df`` and ``pvalue`` of its test."""
        rows = {}
        for smooth in self.model._smooths:
            test, edf = self.test_significance(smooth.label), self.mle_retvals["edf"]
            rows[smooth.label] = (
                edf[self.model._positions(smooth)].sum(),
                test.statistic,
                test.df,
                test.pvalue,
            )
        return pd.DataFrame.from_dict(rows, "index", columns=["edf", "statistic", "df", "pvalue"])

    def partial_values(
        self, smooth_index: int | str, include_constant: bool = True, x: Any = None
    ) -> tuple[Array, Array]:
        """A smooth's part of its predictor, and the standard errors of that.

        Parameters
        ----------
        smooth_index : int or str
            As in `test_significance`.
        include_constant : bool
            Add the intercept, as GLMGam does. Otherwise the smooth averages zero over the rows.
        x : array_like, optional
            Values of its variable; by default the fitted ones.
        """
        smooth, model = self._smooth(smooth_index), self.model
        basis = smooth.basis(self._values_of(smooth) if x is None else real_array(x).ravel())
        contrasts = np.zeros((len(basis), self.params.size))
        names = model._design.blocks[smooth.block].columns
        constants = [
            j for j, name in enumerate(names) if include_constant and name in ("Intercept", "const")
        ]
        contrasts[:, model._positions(smooth)] = basis if constants else basis - smooth.means
        contrasts[:, model._layout.slots[smooth.block].positions[constants]] = 1.0
        errors = np.sqrt(np.abs(((contrasts @ self._covariance) * contrasts).sum(axis=1)))
        return contrasts @ self.params, np.where(
            self._estimate.is_unbounded(contrasts), np.nan, errors
        )

    def _values_of(self, smooth: Smooth) -> Array:
        self.model._spec.require_data()
        return self.model._design.blocks["smooth"].dense(0)[:, smooth.column]

    def plot_partial(
        self,
        smooth_index: int | str,
        plot_se: bool = True,
        cpr: bool = False,
        include_constant: bool = True,
        ax: Any = None,
        *,
        alpha: float = 0.05,
    ) -> Any:
        """Draw one smooth with its pointwise band, and return the figure.

        Parameters
        ----------
        smooth_index, include_constant
            As in `partial_values`.
        plot_se : bool
            Draw the band, of level ``1 - alpha``.
        cpr : bool
            Add the partial residuals, for a smooth of the main predictor.
        ax : Axes, optional
        alpha : float
        """
        smooth = self._smooth(smooth_index)
        if cpr and smooth.block != "main":
            raise ValueError("partial residuals exist only for a smooth of the main predictor")
        grid, critical, ax = np.linspace(*smooth.ends, 300), self._critical_value(alpha), axes(ax)
        values, errors = self.partial_values(smooth.label, include_constant, grid)
        if cpr:
            x, working = self._values_of(smooth), self.resid_response / mean_slopes(self)["main"]
            partial = self.partial_values(smooth.label, include_constant)[0] + working
            ax.scatter(x, partial, color="grey", **dots(x.size))
        ax.plot(grid, values)
        if plot_se:
            ax.fill_between(
                grid, values - critical * errors, values + critical * errors, alpha=0.25, lw=0
            )
        title = f"{smooth.label}, edf {self.smooth_terms().edf[smooth.label]:.1f}"
        return finish(
            ax, title, smooth.variable, "log nu" if smooth.block == "nu" else "Main predictor"
        )

    def get_hat_matrix_diag(self, observed: bool = True) -> Array:  # type: ignore[override]
        """The leverage of each row in the penalised fit of the main predictor."""
        model, at = self.model, self.model._layout.slots["main"].positions
        model._spec.require_data()
        factors = model.hessian_factor(self.params)
        weights = -(factors[0] if isinstance(factors, tuple) else factors)
        return weights * (
            (model.exog @ self._estimate.covariance[np.ix_(at, at)]) * model.exog
        ).sum(axis=1)

    def predict(  # type: ignore[override]
        self, exog: Any = None, exog_smooth: Any = None, transform: bool = True, **options: Any
    ) -> Any:
        """Predict for the fitted rows or for new ones.

        Beyond its fitted range a smooth goes on as a straight line, or repeats if it is cyclic.

        Parameters
        ----------
        exog, transform, **options
            As in `CMPResults.predict`. A design matrix holds only the parametric columns.
        exog_smooth : array_like, optional
            The smooths' variables, where `exog` is not a frame that has them.
        """
        return super().predict(exog, transform, exog_smooth=exog_smooth, **options)

    def _header(self) -> tuple[summary.Lines, summary.Lines]:
        left, right = super()._header()
        return left, right | {
            "Df Residuals": f"{self.df_resid:.2f}",
            "Df Model": f"{self.df_model:.2f}",
        }

    def _sections(self) -> summary.Sections:
        bases = np.concatenate([self.model._positions(smooth) for smooth in self.model._smooths])
        return {None: np.delete(np.arange(self.params.size), bases)}

    def _derived_tables(self, alpha: float) -> list[pd.DataFrame]:
        return [self.smooth_terms().round({"pvalue": 4}), *super()._derived_tables(alpha)]


@public()
class GAMResultsWrapper(CMPResultsWrapper):
    """Puts the labels of pandas data on `GAMResults`. This is what ``fit`` returns."""
