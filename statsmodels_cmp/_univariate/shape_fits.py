"""The functions that fit a distribution's shapes to a sample."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd

from .._design.columns import to_pandas
from .._typing import Array
from .._util import check_choice, reject_unknown
from ..distributions._shapes import Shaped
from .estimators import unpacked
from .moments import MomentEquations, MomentEstimates
from .shapes import DistributionModel

MOMENTS = "the mean", "the variance", "the third central moment", "the fourth central moment"


def fit_distribution(distribution: Any, values: Any, freq_weights: Any = None, **held: Any) -> Any:
    """Fit one of the CMP's relatives in ``distributions`` to a sample, by maximum likelihood.

    Parameters
    ----------
    distribution : distribution
        Not frozen, such as ``distributions.ecmp``. For the CMP itself see `fit_sample`, and for
        ``cmm`` see `MultinomialRegression`.
    values : array_like or dict
        The sample, or a dict from each value to its frequency.
    freq_weights : array_like, optional
    **held
        Shapes to hold, at a number or at the name of another shape. Whole-number shapes must be
        given; for a list or a range of them, the best fit is returned.

    Returns
    -------
    DistributionResults

    Warns
    -----
    BoundaryWarning
        Naming any shape that is at an end of its range, or that the data cannot identify.
    """
    models = _models(distribution, values, freq_weights, held)
    if len(models) > 1:
        models = [max(models, key=lambda model: np.nan_to_num(model._estimate().llf, nan=-np.inf))]
    return models[0].fit()


def fit_moments(
    distribution: Any, values: Any, freq_weights: Any = None, *, moments: str = "exact", **held: Any
) -> MomentEstimates:
    """Fit one of the CMP's discrete relatives by matching a moment for each free shape.

    Those are the mean, the variance and so on, with the divisor n.

    Parameters
    ----------
    distribution, values, freq_weights
        As in `fit_distribution`.
    moments : {"exact", "approximate"}
        The second is Imoto's closed form for ``gcmp``. It rests on formulas for large means, and
        is biased at small ones however large the sample.
    **held
        Shapes to hold, each at one number or at the name of another shape.

    Returns
    -------
    MomentEstimates

    Raises
    ------
    ValueError
        If no shapes within their ranges give the sample's moments.

    Examples
    --------
    >>> from statsmodels_cmp import distributions, stats
    >>> families = [3, 24, 104, 286, 670, 1033, 1343, 1112, 829, 478, 181, 45, 7]
    >>> stats.fit_moments(distributions.cmb, range(13), families, m=12).params.round(2).to_dict()
    {'p': 0.52, 'nu': 0.84}
    """
    model, *others = _models(distribution, values, freq_weights, held)
    if model._response == "times":
        raise ValueError("fit_moments is for counts; fit lifetimes with fit_distribution")
    if others:
        raise ValueError("fit_moments holds each shape at one value; call it once for each")
    family, values = model._family, model._design.endog
    is_exact = check_choice("moments", moments, ("exact", "approximate")) == "exact"
    if not (is_exact or distribution.name == "gcmp"):
        raise ValueError("only gcmp has approximate moments; use moments='exact'")
    mean, size = np.average(values, weights=model._design.frequencies), model._layout.size

    def shapes(free: Array) -> list[float]:
        return family.shapes(model._parametrisation.natural(free).tolist())

    def expected(free: Array) -> Array:
        if is_exact:
            own = model._distribution_at(free).moments()
        else:
            own = distribution._approximate_moments(*np.array(shapes(free)))
        return np.ravel([own.mean, *own.about(mean)[1:size]])

    powers = [values, *((values - mean) ** k for k in range(2, size + 1))]
    equations = MomentEquations(model, dict(zip(MOMENTS, powers, strict=False)), expected)
    starts = model._first_points(model._likelihood())
    return equations.solve(starts, lambda free: distribution(*shapes(free)))


def _models(
    distribution: Any, values: Any, freq_weights: Any, held: dict[str, Any]
) -> list[DistributionModel]:
    """One for each choice among the held values."""
    if not isinstance(distribution, Shaped):
        raise TypeError("the distribution must be one of the CMP's relatives, not frozen")
    ranges, (values, freq_weights) = distribution._ranges, unpacked(values, freq_weights)
    reject_unknown(held, ranges, distribution.name)
    if lacking := [name for name, own in ranges.items() if own.whole and name not in held]:
        raise ValueError(f"give {lacking}: a whole number, or several to choose from")
    for name, value in held.items():
        is_alias = isinstance(value, str) and value in ranges.keys() - held.keys()
        if not is_alias and (
            isinstance(value, str) or not ranges[name].holds(np.asarray(value)).all()
        ):
            raise ValueError(f"{name}={value!r} is outside its range")
    if held.keys() == ranges.keys():
        raise ValueError("every shape is held, so there is nothing to fit")
    if np.ndim(values) == 1 and not isinstance(values := to_pandas(values), pd.Series):
        freq_weights = (
            np.asarray(freq_weights) if isinstance(freq_weights, pd.Series) else freq_weights
        )
        values = pd.Series(values)  # so that the parameters have names
    models, refusal = [], None
    for choice in itertools.product(*(np.ravel(value).tolist() for value in held.values())):
        try:
            models.append(
                DistributionModel(
                    values, distribution.name, dict(zip(held, choice, strict=True)), freq_weights
                )
            )
        except ValueError as error:  # such as a support that is too short
            refusal = error
    if not models:
        raise refusal or ValueError("a list of shapes to choose from is empty")
    return models
