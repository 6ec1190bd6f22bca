"""What the models with a fixed number of components share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from .._base.models import quantities
from .._base.models.count import CountModel
from .._base.models.likelihood import Results
from .._base.results.covariance import CovarianceOptions
from .._design.design import Design
from .._likelihood.criterion import LIKELIHOOD, Criterion
from .._likelihood.estimators import Estimator
from .._likelihood.maxima import Effort
from .._likelihood.optimizers import Settings
from .._numeric.jet import Jet
from .._typing import Array, Seed
from .._util import check_integer, fixed_entropy
from . import search
from .family import label, predictor
from .selection import selection_table, singular_bic


class MixtureModel(CountModel[Results]):
    """A model whose family has a length and `log_weights`, and whose distribution is a mixture."""

    _family: Any
    _nests_smaller = False  # whether fewer components are a special case
    _search_class: type[search.Search]

    def _variant(self, count: int, family: Any) -> Any:
        """A model of the same data with other components."""
        raise NotImplementedError

    def _memberships(self, design: Design, params: Array) -> tuple[Array, Array]:
        """The posterior of each component, by rows and by independent units."""
        raise NotImplementedError

    def _weights_quantity(self, design: Design, component: int | None) -> quantities.Quantity:
        chosen = slice(None) if component is None else self._component_position(component)

        def weights(eta: Mapping[str, Array]) -> Array:
            with np.errstate(invalid="ignore"):
                logs = self._family.log_weights({name: Jet(value) for name, value in eta.items()})
            table = np.stack([np.broadcast_to(log.value, design.n_rows) for log in logs], 1)
            return np.exp(table[:, chosen])

        return weights

    def _constant_odds(self) -> list[int]:
        """The positions of the weights' log odds, if they have no covariates."""
        slots = [self._layout.slots[predictor(k, "mix")] for k in range(1, len(self._family))]
        return [s.positions[0] for s in slots if self._design.blocks[s.block].matrix is None]

    def _derived_draws(self, draws: Array) -> dict[str, Array]:
        if not (odds := self._constant_odds()):
            return {}
        weights = softmax(np.pad(draws[:, odds], [(0, 0), (1, 0)]), axis=1)
        return {f"{label(k)}_weight": column for k, column in enumerate(weights.T)}

    def _posterior_mean(self, draws: Array) -> Array:
        mean = super()._posterior_mean(draws)
        if odds := self._constant_odds():
            weights = np.mean(list(self._derived_draws(draws).values()), axis=1)
            mean[odds] = np.log(weights[1:] / weights[0])
        return mean

    def _units(self) -> tuple[Design, Array]:
        """One row for each unit that has a component of its own, and the units' frequencies."""
        design, frequencies = self._design, self._unit_frequencies()
        if "mix" not in design.blocks or design.blocks["mix"].matrix is None:
            return design.take(slice(1)), np.ones(1)
        if design.groups is not None:
            design = design.take(design.groups.first_rows)
        return design, frequencies

    def _average_weights(self, params: Array) -> Array:
        design, frequencies = self._units()
        return frequencies @ self._predict(design, params, "weights", None) / frequencies.sum()

    def _component_position(self, component: int) -> int:
        if check_integer("component", component) > len(self._family):
            raise ValueError(f"component must be from 1 to {len(self._family)}, not {component}")
        return component - 1

    def _search(
        self,
        n_starts: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = False,
    ) -> search.Search:
        if n_starts is not None:
            check_integer("n_starts", n_starts)
        entropy = fixed_entropy(rng)
        return self._search_class(Effort(n_starts, entropy, n_jobs, progress))

    @property
    def _estimator(self) -> Estimator:
        return self._search()

    def fit(  # type: ignore[override]
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        callback: Callable[[Array], object] | None = None,
        *,
        n_starts: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **kwargs: Any,
    ) -> Results:
        """Find the best proper maximum, from several starts.

        Parameters
        ----------
        start_params : array_like, optional
            Optimise from here alone, with no search. See also `FiniteMixture.start_from`.
        method, maxiter, full_output, disp, callback, **kwargs
            As in `MCMP1Regression.fit`, which also lists the covariance options.
        n_starts : int, optional
            The least number of fresh starts. By default it is 6 for each component of a finite
            mixture, or 2 for each of a Mixture Link and 2 more. The search takes up to eight times
            as many, until the best maximum has been reached more than once. Simpler fits, and
            moves from the best maxima, give further starts.
        rng : int or Generator, optional
            Draws other starts. Without it the fit is the same every time.
        n_jobs : int, optional
            joblib's workers. The result does not depend on them.
        progress : bool, optional
            Show a progress bar. By default it appears in a terminal or notebook on long work.

        Returns
        -------
        MixtureResults or MixtureLinkResults

        Warns
        -----
        BoundaryWarning
            If a component is empty, coincides with another, is spurious or is at a boundary.
        ConvergenceWarning
            If too few starts reached the maximum, a much higher one was set aside, or a narrow
            component may be there by chance.
        """
        model = self._fitted_by(Criterion.taken_from(kwargs))
        settings, covariance, warn = model._fit_options(method, maxiter, callback, kwargs)
        plan = self._search(n_starts, rng, n_jobs, progress)
        estimate = model._estimate(start_params, settings, estimator=plan)
        return model._report(estimate, settings, covariance, disp, warn)

    def select(
        self,
        n_components: Iterable[int] = range(1, 5),
        family: str | Sequence[str] | None = None,
        *,
        n_starts: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Fit these data with several numbers of components and families, and compare the fits.

        Parameters
        ----------
        n_components : iterable of int
            The numbers to try.
        family : str or list of str, optional
            The families to try, each for all components. By default the model's own.
        n_starts, rng, n_jobs, progress : optional
            As in `fit`.

        Returns
        -------
        DataFrame
            Indexed by family and number of components, with ``llf``, ``n_params``, ``aic``,
            ``bic``, ``icl``, a finite mixture's singular BIC as ``sbic``, ``converged``, a ``note``
            in place of each fit's warnings, and the fit itself in ``results``.
        """
        if family is None and isinstance(self._options["family"], tuple):
            raise ValueError("this model mixes families; name the families to try with family=")
        family = family or self._options["family"]
        counts = [n_components] if isinstance(n_components, int) else list(n_components)
        names = list(family) if isinstance(family, list | tuple | set | np.ndarray) else [family]
        plain = self._under(LIKELIHOOD)
        models = {(str(name), k): plain._variant(k, name) for name in names for k in counts}
        plan, fits = self._search(n_starts, rng, n_jobs, progress), {}
        for key, model in models.items():
            estimate, covariance = model._estimate(estimator=plan), CovarianceOptions(model)
            notes = model._advice(estimate, covariance).summary_lines()
            results = model._results(estimate, Settings(), covariance, notes=notes)
            fits[key] = self._wrapper_class(results)
        table = selection_table(fits)
        if self._nests_smaller:
            ratings = {str(name): plain._singular_bic(name, max(counts), plan) for name in names}
            sbic = [ratings[name][k - 1] for name, k in fits]
            table.insert(table.columns.get_loc("icl") + 1, "sbic", sbic)
        return table

    def _singular_bic(self, family: Any, most: int, plan: search.Search) -> Array:
        """Of this family's mixtures with up to so many components."""
        models = [self._variant(count, family) for count in range(1, most + 1)]
        llfs = [plan.run(model, Settings()).found.chosen.llf for model in models]
        sizes = [model.nparams for model in models]
        return singular_bic(np.array(llfs), np.array(sizes), self._design.total_frequency)
