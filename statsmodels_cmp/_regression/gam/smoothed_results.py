"""What the results of a model with smooths say of them."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from ..._axes import axes, dots, finish
from ..._base.results import summary
from ..._base.results.core import remembered
from ..._base.results.results import CMPResults
from ..._inference import reference
from ..._inference.anova import anova
from ..._inference.influence import mean_slopes
from ..._inference.outcome import HypothesisTest
from ..._typing import Array
from ..._util import real_array, suggestion
from .smooths import Curve, Smooth
from .surfaces import Surface

if TYPE_CHECKING:
    from .smoothed import SmoothedModel

SCALES = {"main": "Main predictor", "infl": "Zero part", "nu": "log nu"}


class SmoothedResults(CMPResults):
    model: SmoothedModel[Any]

    @property
    def _n_params(self) -> float:
        return float(self.edf.sum()) if self.model._is_additive else super()._n_params

    @property
    def alpha(self) -> pd.Series:
        """The weight of each smooth's penalty."""
        labels = [smooth.label for smooth in self.model._smooths]
        return pd.Series(self._estimate.details.get("alpha", []), labels, float)

    @property
    def edf(self) -> pd.Series:
        """The effective degrees of freedom of each parameter."""
        return pd.Series(self._estimate.details.get("edf", 1.0), self.model._layout.names)

    def _smooth(self, which: int | str) -> Smooth:
        smooths = self.model._smooths
        if not smooths:
            raise ValueError("this fit has no smooth; write one in the formula, as s(x)")
        known = {s.variable: s for s in reversed(smooths) if s.by is None}
        known |= {s.label: s for s in smooths}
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
            basis = smooth.in_rows(design.blocks["smooth"].dense(0)) - smooth.means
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
        covariance, contrasts = (
            self._covariance[np.ix_(at, at)],
            np.eye(self.params.size)[at[:rank]],
        )
        if np.isfinite(covariance).all() and not self._estimate.unbounded[at].any():
            variances, vectors = np.linalg.eigh(root @ covariance @ root.T)
            contrasts[:, at] = vectors[:, -rank:].T @ root
            statistic = np.sum((contrasts @ self.params) ** 2 / variances[-rank:])
        test = reference.referred(self, float(statistic), contrasts)
        description = f"Wald test of {smooth.label}"
        return HypothesisTest(test.statistic, test.pvalue, rank, test.distribution, description)

    def anova(self, type: int = 2, test: str = "wald") -> pd.DataFrame:
        """As `CMPResults.anova`, with a row for each smooth from `test_significance`."""
        if not self.model._smooths:
            return anova(self, type, test)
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
            Values of its variable, or rows of its two; by default the fitted ones.
        """
        smooth, model = self._smooth(smooth_index), self.model
        values = self._values_of(smooth) if x is None else real_array(x)
        if isinstance(smooth, Surface) and values.shape[-1:] != (2,):
            raise ValueError(f"x needs two columns, for {smooth.variable}")
        basis = smooth.basis(values.ravel())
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

    def _multipliers(self, smooth: Smooth) -> Array:
        self.model._spec.require_data()
        return smooth.multipliers(self.model._design.blocks["smooth"].dense(0))

    def _values_of(self, smooth: Smooth) -> Array:
        """In the rows where it acts."""
        acts = self._multipliers(smooth) != 0
        return self.model._design.blocks["smooth"].dense(0)[acts][:, smooth.arguments]

    def _draw_surface(self, smooth: Surface, include_constant: bool, ax: Any) -> None:
        """Only within the hull of the points."""
        points = np.unique(self._values_of(smooth), axis=0)
        grid = np.stack(np.meshgrid(*np.linspace(points.min(0), points.max(0), 120).T), axis=-1)
        values = self.partial_values(smooth.label, include_constant, grid)[0].reshape(120, 120)
        values[Delaunay(points / smooth.scales).find_simplex(grid / smooth.scales) < 0] = np.nan
        ax.figure.colorbar(ax.contourf(*np.moveaxis(grid, -1, 0), values, 12), ax=ax)
        ax.scatter(*points.T, color="k", s=2, alpha=0.4, linewidths=0)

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

        A smooth of two variables is drawn by its contours.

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
        if cpr and (smooth.block != "main" or isinstance(smooth, Surface)):
            raise ValueError("partial residuals exist only for a curve of the main predictor")
        title = f"{smooth.label}, edf {self.smooth_terms().edf[smooth.label]:.1f}"
        if isinstance(smooth, Surface):
            self._draw_surface(smooth, include_constant, ax := axes(ax))
            names = self.model._design.blocks["smooth"].columns
            return finish(ax, title, *(names[j] for j in smooth.arguments))
        assert isinstance(smooth, Curve)
        grid, critical, ax = np.linspace(*smooth.ends, 300), self._critical_value(alpha), axes(ax)
        values, errors = self.partial_values(smooth.label, include_constant, grid)
        if cpr:
            x, working = self._values_of(smooth), self.resid_response / mean_slopes(self)["main"]
            by = self._multipliers(smooth)
            partial = (
                self.partial_values(smooth.label, include_constant)[0]
                + working[by != 0] / by[by != 0]
            )
            ax.scatter(x, partial, color="grey", **dots(x.size))
        ax.plot(grid, values)
        if plot_se:
            ax.fill_between(
                grid, values - critical * errors, values + critical * errors, alpha=0.25, lw=0
            )
        return finish(ax, title, smooth.variable, SCALES[smooth.block])

    def _header(self) -> tuple[summary.Lines, summary.Lines]:
        left, right = super()._header()
        if not self.model._is_additive:
            return left, right
        return left, right | {
            "Df Residuals": f"{self.df_resid:.2f}",
            "Df Model": f"{self.df_model:.2f}",
        }

    def _sections(self) -> summary.Sections:
        bases = [j for smooth in self.model._smooths for j in self.model._positions(smooth)]
        return {None: np.delete(np.arange(self.params.size), bases)}

    def _derived_tables(self, alpha: float) -> list[pd.DataFrame]:
        smooths = [self.smooth_terms().round({"pvalue": 4})] if self.model._smooths else []
        return smooths + super()._derived_tables(alpha)
