"""Jets that pass through numpy's and scipy's functions, so that users write plain formulas."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array
from .jet import Jet, choose, log_sigmoid


def _unary(
    function: Callable[[Array], Array], slopes: Callable[[Array], tuple[Array, Array]]
) -> Callable[[Jet], Jet]:
    return lambda x: x.apply(function(x.value), lambda: slopes(x.value))


_log1p = _unary(np.log1p, lambda x: (1 / (1 + x), -((1 + x) ** -2)))
_gammaln = _unary(special.gammaln, lambda x: (special.digamma(x), special.polygamma(1, x)))


def _power(base: Jet, exponent: Jet) -> Jet:
    if exponent.grad:
        return (exponent * base.log()).exp()
    x, p = base.value, exponent.value
    return base.apply(
        x**p,
        lambda: (
            np.where(p == 0, 0.0, p * x ** (p - 1)),
            np.where(p * (p - 1) == 0, 0.0, p * (p - 1) * x ** (p - 2)),
        ),
    )


def _times_log(x: Jet, log: Jet) -> Jet:
    return x * log if x.grad else choose(x.value == 0, Jet.constant(0.0), x * log)


RULES: dict[np.ufunc, Callable[..., Jet]] = {
    np.add: Jet.__add__,
    np.subtract: Jet.__sub__,
    np.multiply: Jet.__mul__,
    np.divide: Jet.__truediv__,
    np.negative: Jet.__neg__,
    np.power: _power,
    np.square: lambda x: x * x,
    np.sqrt: lambda x: _power(x, Jet.constant(0.5)),
    np.exp: Jet.exp,
    np.expm1: _unary(np.expm1, lambda x: (np.exp(x), np.exp(x))),
    np.log: Jet.log,
    np.log1p: _log1p,
    np.logaddexp: Jet.logaddexp,
    special.expit: lambda x: log_sigmoid(x).exp(),
    special.log_expit: log_sigmoid,
    special.gammaln: _gammaln,
    special.betaln: lambda a, b: _gammaln(a) + _gammaln(b) - _gammaln(a + b),
    special.xlogy: lambda x, y: _times_log(x, y.log()),
    special.xlog1py: lambda x, y: _times_log(x, _log1p(y)),
}
COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)


def as_jet(value: Any) -> Jet:
    return value.jet if isinstance(value, Traced) else Jet(np.atleast_1d(value).astype(float))


def _unsupported(name: str) -> TypeError:
    known = ", ".join(sorted(function.__name__ for function in RULES))
    return TypeError(
        f"log_pmf cannot be differentiated through {name}; on its parameters it may use "
        f"arithmetic, comparisons, numpy.where and these of numpy and scipy.special: {known}"
    )


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands for a vector in a formula, and carries its derivatives along."""

    def __init__(self, jet: Jet) -> None:
        self.jet = jet

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        jets = [as_jet(value) for value in inputs]
        if ufunc in COMPARISONS:
            return ufunc(*(jet.value for jet in jets))
        is_in_place = options.keys() == {"out"} and isinstance(options["out"][0], Traced)
        if ufunc not in RULES or method != "__call__" or (options and not is_in_place):
            raise _unsupported(f"{ufunc.__name__}{' in place' * bool(options)}")
        return Traced(RULES[ufunc](*jets))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Traced:
        if function is not np.where:
            raise _unsupported(function.__name__)
        return Traced(choose(args[0], as_jet(args[1]), as_jet(args[2])))

    def __array__(self, *args: Any, **kwargs: Any) -> Array:
        raise _unsupported("a conversion to an array, such as scipy.stats makes")

    def __float__(self) -> float:
        raise _unsupported("a conversion to a float, such as the math module makes")

    def __bool__(self) -> bool:
        raise _unsupported("an if statement")
