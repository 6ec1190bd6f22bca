"""The results of a nonparametric mixture."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.tableformatting import fmt_params

from ..._base.results.results import labelled
from ..._base.results.summary import assembled
from ..._design.columns import COUNTS, to_vector
from ..._design.validation import dropped_rows_notes
from ..._inference.fitted import Fitted
from ..._inference.resampling import report_failures, whole_frequencies
from ..._numeric.jet import Jet, normalised
from ..._numeric.parallel import run_all, spawn
from ..._probability import Mixture
from ..._probability.base import check_table_size
from ..._storage import Storable, check_format, stamped
from ..._tables import Summary, Table
from ..._typing import Array, Seed
from ..._util import check_alpha, check_choice, check_integer, generator, public, real_array
from ...distributions._scipy import RowDistribution
from ..family import label
from .criteria import CRITERIA, Criterion, LeastSquares
from .search import solve

if TYPE_CHECKING:
    from .model import NonparametricMixture

METHODS = {"ls": "least squares", "ml": "max. likelihood", "ls-cmp": "one CMP, least sq."}


@public()
class NonparametricResults(Storable):
    """A fitted nonparametric mixture. The pmf is well determined, but close atoms are not.

    Attributes
    ----------
    atoms, weights : ndarray
        The mixing distribution, in ascending order.
    k, nu : number or None
        The components' order or dispersion, whichever the family has.
    loss : float
        The squared distance of the pmf from the relative frequencies, over all counts.
    llf, aic, bic : float
        The log-likelihood, and criteria that count each atom and each free weight.
    certificate : float
        The least value of `gradient`, at most 0. No mixing distribution has a criterion lower by
        more than its size. The criterion of ``"ml"`` is ``-llf / nobs``.
    converged : bool
    history : list of float
        The criterion at each iteration.
    cv : Series or None
        The cross-validation score of each candidate; lower is better.
    posterior, classes, posterior_mean
        For each row, as in `predict`; None once the data are removed.
    """

    def __init__(
        self,
        model: NonparametricMixture,
        method: str,
        width: float,
        state: Criterion,
        converged: bool,
        attributes: dict[str, Any],
    ) -> None:
        found = {"atoms": state.places, "weights": state.weights, "converged": converged}
        self.__setstate__(
            stamped(model=model, method=method, width=float(width), **found, **attributes)
        )

    def __getstate__(self) -> dict[str, Any]:
        return self._state | {"model": self.model}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state)
        self._state = {key: value for key, value in state.items() if key != "model"}
        self.model, self.method, self.converged = (
            state[k] for k in ("model", "method", "converged")
        )
        self.atoms, self.weights = state["atoms"].copy(), state["weights"].copy()
        self.certificate, self.cv = state.get("certificate", np.nan), state.get("cv")
        self.history = state.get("history", [])
        family = self._family = self.model._components(state["width"])
        self.k, self.nu = getattr(family, "k", None), getattr(family, "nu", None)
        counts, frequencies = self.model._table
        self.nobs = float(frequencies.sum())
        parts = (self.atoms.copy(), self.weights.copy())
        arguments = family, counts, frequencies / self.nobs, *parts
        self._criterion = CRITERIA.get(self.method, LeastSquares)(*arguments)
        self.loss = LeastSquares(*arguments).value(self.weights)
        self._row_distribution = _mixture(self._criterion)
        with np.errstate(all="ignore"):
            self.llf = float(frequencies @ self._row_distribution.log_pmf(counts))
        self._n_params = 2 * self.atoms.size - 1 + (self.cv is not None or self.method == "ls-cmp")
        self.aic = 2 * self._n_params - 2 * self.llf
        self.bic = np.log(self.nobs) * self._n_params - 2 * self.llf

    def __repr__(self) -> str:
        size = f"{self.nobs:.12g} observations, {self.atoms.size} atoms"
        return f"<NonparametricMixture fit: {size}, method {self.method}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def remove_data(self) -> None:
        """Drop the rows. The frequency table stays, and so does all but the values by row."""
        self.model = self.model._with(design=self.model._design.take(np.empty(0, int)).to_state())

    def _fitted_distributions(self, exog: Any, endog: Any, **rows: Any) -> Fitted:
        if exog is not None or rows:
            raise TypeError("a nonparametric mixture has no covariates; pass endog= alone")
        design, (counts, frequencies) = self.model._design, self.model._table
        if endog is not None:
            counts = _counts("endog", endog)
            frequencies = np.ones(counts.size)
        elif design.n_rows:
            counts, frequencies = design.endog[design.active], design.frequencies[design.active]
        name, size = str(design.endog_name), self._n_params
        return Fitted(self._row_distribution, counts, counts, counts, frequencies, name, size, size)

    def get_distribution(self, component: int | None = None) -> Any:
        """The frozen scipy distribution of the mixture, or of one component, counted from 1."""
        if component is None:
            return RowDistribution(self._row_distribution)(0)
        if check_integer("component", component) > self.atoms.size:
            raise ValueError(f"component must be from 1 to {self.atoms.size}, not {component}")
        return RowDistribution(self._row_distribution.components[component - 1])(0)

    def predict(self, y_values: Any = None, which: str = "prob") -> Any:
        """What the fit says of given counts.

        Parameters
        ----------
        y_values : array_like, optional
            The counts; by default the fitted rows'.
        which : {"prob", "posterior", "class", "posterior-mean"}
            The pmf; the probability of each atom given the count; the likeliest atom, counted
            from 1; or the mean of the atom given the count, the empirical Bayes estimate. A
            count that the fit cannot give has NaN, and class 0.

        Returns
        -------
        ndarray, Series or DataFrame
        """
        check_choice("which", which, ("prob", "posterior", "class", "posterior-mean"))
        if y_values is not None:
            counts = _counts("y_values", y_values)
            index = y_values.index if isinstance(y_values, pd.Series) else None
        elif self.model._design.n_rows:
            counts, index = self.model._design.endog, self.model._design.index
        else:
            raise ValueError("the data were removed from this fit; pass y_values")
        distinct, place = np.unique(counts, return_inverse=True)
        check_table_size(self.atoms.size, counts.size if which == "posterior" else distinct.size)
        with np.errstate(all="ignore"):
            joint = [jet.value for jet in self._row_distribution.log_joint(distinct, distinct)]
            log_pmf, posterior = normalised(np.array(joint))
        values = {
            "prob": np.exp(log_pmf),
            "posterior": posterior.T,
            "class": np.where(np.isnan(posterior[0]), 0, posterior.argmax(axis=0) + 1),
            "posterior-mean": self.atoms @ posterior,
        }[which]
        return labelled(values[place], index, [label(k) for k in range(self.atoms.size)])

    def _by_row(self, which: str) -> Any:
        return self.predict(which=which) if self.model._design.n_rows else None

    posterior = property(lambda self: self._by_row("posterior"))
    classes = property(lambda self: self._by_row("class"))
    posterior_mean = property(lambda self: self._by_row("posterior-mean"))

    def gradient(self, atoms: Any) -> Array:
        """The criterion's derivative toward a point mass at each of these places.

        At the optimum it is nowhere negative, and 0 at the fitted atoms.
        """
        places, family = real_array(atoms), self._family
        allowed = (places > family.lower) & (places % 1 == 0) if family.whole else places >= 0
        if not np.all(allowed & (places < np.inf)):
            rule = f"whole numbers above {family.lower:g}" if family.whole else "non-negative"
            raise ValueError(f"atoms must be finite and {rule}")
        with np.errstate(divide="ignore", under="ignore"):
            return self._criterion.gradient(places.ravel()).reshape(places.shape)

    def simulate(self, size: int | None = None, *, rng: Seed = None) -> Array:
        """Draw `size` new counts; by default as many as were fitted. `rng` is a seed."""
        size = check_integer("size", round(self.nobs) if size is None else size)
        return self._row_distribution.draw(size, generator(rng))

    def bootstrap_band(
        self,
        n_boot: int = 200,
        alpha: float = 0.05,
        y_values: Any = None,
        *,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Pointwise percentile intervals for the pmf, from refits to resampled counts.

        `k` or `nu` stays as it is, so the band leaves out the uncertainty of that choice.

        Parameters
        ----------
        n_boot : int
            The number of samples.
        alpha : float
            The intervals have level ``1 - alpha``.
        y_values : array_like, optional
            The counts; by default all up to the largest or, past 10,000, those observed.
        rng, n_jobs, progress : optional
            A seed, joblib's workers, and whether to show a progress bar.

        Returns
        -------
        DataFrame
            ``predicted``, ``ci_lower`` and ``ci_upper``, indexed by the count.
        """
        if self.method == "ls-cmp":
            raise ValueError("the band is for a nonparametric fit, from fit()")
        tail, (counts, frequencies) = check_alpha(alpha) / 2, self.model._table
        if y_values is not None:
            counts = np.unique(_counts("y_values", y_values))
        elif counts[-1] <= 10_000:
            counts = np.arange(self._family.lower, counts[-1] + 1)
        total = int(whole_frequencies(frequencies, "the bootstrap").sum())
        task = functools.partial(_resampled_pmf, self.method, self._criterion, total, counts)
        seeds = spawn(rng, check_integer("n_boot", n_boot, 2))
        pmfs = np.array(run_all(task, seeds, n_jobs, progress, "bootstrap"))
        lower, upper = np.quantile(pmfs[report_failures(np.isnan(pmfs[:, 0]))], [tail, 1 - tail], 0)
        columns = {"predicted": self.predict(counts), "ci_lower": lower, "ci_upper": upper}
        return pd.DataFrame(columns, pd.Index(counts.astype(np.int64), name="count"))

    def summary(self) -> Summary:
        """The measures of fit and the mixing distribution, as printed tables."""
        model, width = self.model, self.model._width_name
        left = {
            "Dep. Variable": model.endog_names,
            "Family": model.family,
            "Method": METHODS[self.method],
            f"{width}": f"{self._state['width']:.6g}",
            "converged": str(self.converged),
        }
        right = {
            "No. Observations": f"{self.nobs:.12g}",
            "Loss": f"{self.loss:.6g}",
            "Log-Likelihood": f"{self.llf:#8.5g}",
            "AIC": f"{self.aic:.2f}",
            "Certificate": f"{self.certificate:.1e}",
        }
        columns = {"atom": self.atoms, "weight": self.weights, "cumulative": self.weights.cumsum()}
        cells = [[f"{value:.6g}" for value in row] for row in zip(*columns.values(), strict=True)]
        names = [label(k) for k in range(len(cells))]
        table = Table(cells, list(columns), names, txt_fmt=fmt_params)
        return assembled(
            self, "Nonparametric Mixture Results", (left, right), [table], self._notes()
        )

    def _notes(self) -> list[str]:
        meaning = "the mean of its component" + " before truncation" * (self.model.lower > 0)
        if self._family.whole:
            meaning = "the first count past its component's support"
        notes = [f"An atom is {meaning}."]
        if self.cv is not None:
            notes.append(
                f"Cross-validation chose {self.cv.index.name} among {len(self.cv)} values."
            )
        if self.llf == -np.inf:
            notes.append("The fit gives no probability to some observed count.")
        return notes + dropped_rows_notes(self.model._design)


def _counts(name: str, values: Any) -> Array:
    counts = to_vector(name, np.atleast_1d(values), None, None)
    for rule in COUNTS:
        rule.check(counts, name, None)
    if np.isnan(counts).any() or not counts.size:
        raise ValueError(f"{name} must hold counts, with none missing")
    return counts


def _mixture(state: Criterion) -> Mixture:
    dists = tuple(state.family.distribution(place) for place in state.places)
    return Mixture(dists, tuple(map(Jet.constant, np.log(state.weights))))


def _resampled_pmf(method: str, start: Criterion, total: int, counts: Array, seed: Any) -> Array:
    frequencies = np.random.default_rng(seed).multinomial(total, start.shares).astype(float)
    solution = solve(method, start.family, start.counts, frequencies, start)
    pmf = solution.state.weights @ solution.state.atoms.pmf(counts)
    return pmf if solution.converged else np.nan * pmf
