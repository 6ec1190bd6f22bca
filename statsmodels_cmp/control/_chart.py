"""What every chart does: run lengths, design and monitoring."""

from __future__ import annotations

import copy
import dataclasses
import inspect
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.tools.sm_exceptions import ValueWarning

from .._design import columns
from .._typing import Array, Seed
from .._util import check_choice, check_integer, generator, public, warn
from . import _simulation
from ._arguments import in_range, read_counts
from ._monitor import Monitor
from ._points import NewRows, Points, points_of
from ._process import (
    ONE_COUNT,
    checked_distribution,
    is_regression,
    read_subgroups,
    total_pmf,
    with_ratio,
)
from ._run_length import Chain, Geometric, OfChain, Periodic, RunLength

State = list[Array]  # each with the runs on its first axis
Columns = dict[str, Any]
TIE = 1e-9  # a statistic this close to a limit is on it


@public("statsmodels_cmp.control")
@dataclasses.dataclass(frozen=True)
class ChartDesign:
    """A chart whose limit was set for an in-control average run length.

    Attributes
    ----------
    chart : Chart
    limit : float or pair
        Its ``width``, ``limit`` or ``alpha``.
    arl, se : float
        The in-control ARL that it attains, and that figure's standard error if it was simulated.
    """

    chart: Any
    limit: Any
    arl: float
    se: float


@public("statsmodels_cmp.control")
class Chart:
    """The methods that all charts share.

    A point signals on or beyond a limit or, with ``strict=True``, only beyond it. A lower limit
    at or under the least possible value is shown there, and never signals.
    """

    law: Any
    n = 1
    strict = False
    _limit_name = "width"
    _most_draws = 10**8
    _moments = "exact"
    _is_stepped = False  # whether the exact ARL jumps with the limit
    _points: Points | None = None  # set only on a private copy, where the distribution changes

    def _opening(self, count: int) -> State:
        return []

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        """From runs by times. The column "score" is the statistic over its limit, 1 on it."""
        raise NotImplementedError

    def _chance(self, law: Any) -> float | None:
        """Of a signal at each point, if the chart has no memory."""
        return None

    def _chain(self, law: Any, other: Any) -> Chain | None:
        """Under `law`, on states that would serve under the `other` distribution too."""
        return None

    def _signals(self, scores: Array) -> Array:
        return scores > 1 + TIE if self.strict else scores >= 1 - TIE

    def _points_of(self, law: Any, rows: NewRows, ratio: float = 1.0) -> Points:
        return points_of(law, rows, ratio)

    def _in_control(self, rows: NewRows) -> Points:
        if self.n > 1:
            raise ValueError(ONE_COUNT)
        if self._moments != "exact":
            raise ValueError("with exposure or covariates the moments are exact; leave out moments")
        return self._points_of(self.law, rows)

    def _at(self, points: Points | None) -> Any:
        chart = copy.copy(self)
        chart._points = points
        return chart

    def _along(self, rows: NewRows) -> Any:
        """The chart at these rows, or itself if its distribution never changes."""
        return self._at(self._in_control(rows)) if rows.are_needed_by(self.law) else self

    def _require_constant(self, what: str, law: Any = None) -> None:
        if NewRows(None, None, {}).are_needed_by([self.law, law]):
            raise ValueError(
                f"{what} would hold only where the distribution never changes; use monitor or "
                "run_length, with the exposure or exog of the points"
            )

    def _process(self, law: Any, ratio: float = 1.0) -> Any:
        """What the counts follow: a frozen distribution, or `Points`."""
        if law is None and self._points is not None:
            return self._points
        return with_ratio(self.law if law is None else checked_distribution(law), ratio)

    def _sampler(self, law: Any, rng: np.random.Generator) -> _simulation.Sampler:
        if isinstance(law, Points):
            return law.sampler(rng)
        pmf = total_pmf(law, self.n)
        edges = np.cumsum(pmf.values)[:-1]
        return lambda shape, _: np.searchsorted(edges, rng.random(shape)) + float(pmf.first)

    def _extremes(self, law: Any) -> Array:
        """The totals that push the statistic farthest."""
        return np.minimum(np.multiply(law.support(), float(self.n)), 1e15)

    def _can_signal(self, law: Any) -> bool:
        if (pmf := total_pmf(law)).values.size == 1:
            ends = self.n * pmf.counts
        else:
            ends = self._extremes(law)
        runs = np.repeat(np.tile(ends, 2)[:, None], 2**15, axis=1)
        runs[ends.size :, -1] = ends[::-1]
        return bool(
            self._signals(self._advance(self._opening(len(runs)), runs, 0)[1]["score"]).any()
        )

    def _computed(self, law: Any, steady: bool) -> RunLength | None:
        if isinstance(law, Points):
            if not self._is_stepped:  # it has a memory
                return None
            counts, pmfs = law.table
            scores = self._advance(self._opening(counts.shape[1]), counts.T, 0)[1]["score"]
            return Periodic((pmfs.T * self._signals(scores)).sum(axis=0))
        if (chance := self._chance(law)) is not None:
            return Geometric(chance)
        if (chain := self._chain(law, self.law if steady else law)) is None:
            return None
        if not self._can_signal(law):
            return Geometric(0.0)
        if steady:
            in_control = self._chain(self.law, law)
            assert in_control is not None
            chain = chain._replace(first=in_control.steady() @ chain.moves)
        return OfChain(chain)

    def run_length(
        self,
        law: Any = None,
        state: str = "zero",
        *,
        method: str = "auto",
        n_sim: int = 10_000,
        max_length: int | None = None,
        warm_up: int = 100,
        rng: Seed = 0,
        ratio: float = 1.0,
        exposure: Any = None,
        exog: Any = None,
        **rows: Any,
    ) -> RunLength:
        """The distribution of the number of points until a signal.

        Parameters
        ----------
        law : frozen distribution or fitted regression, optional
            That of the counts; by default the in-control one.
        state : {"zero", "steady"}
            The distribution holds from the start; or it takes over after a long run in control
            without a false alarm.
        method : {"auto", "simulation"}
            The default simulates only where the chart has no formula or Markov chain.
        n_sim : int
            The number of simulated runs.
        max_length : int, optional
            Cut a simulated run off here. By default the runs share 1e8 points (2e7 for a GWMA).
        warm_up : int
            The length of the simulated run in control, for the steady state.
        rng : int or Generator, optional
        ratio : float
            A factor on the mean of the counts, as in `RatioCUSUM`.
        exposure, exog, **rows
            The points to come, as in `monitor`. A run starts at the first, and after the last
            they repeat; the warm-up of a steady state ends with the last.

        Returns
        -------
        RunLength

        Warns
        -----
        ValueWarning
            If runs were cut off.
        """
        steady = check_choice("state", state, ("zero", "steady")) == "steady"
        ratio = in_range("ratio", ratio, 0, np.inf)
        check_choice("method", method, ("auto", "simulation"))
        count, source = check_integer("n_sim", n_sim, 2), generator(rng)
        if max_length is not None:
            check_integer("max_length", max_length)
        chart, law = self._under(law, ratio, NewRows(exposure, exog, rows))
        if method == "auto" and (found := chart._computed(law, steady)) is not None:
            return found
        warm_up = check_integer("warm_up", warm_up) if steady else 0
        return chart._simulated(law, count, source, max_length, warm_up)

    def _under(self, law: Any, ratio: float, rows: NewRows) -> tuple[Any, Any]:
        """The chart at the rows, and what the counts follow there."""
        if self._points is not None:  # in the search for a design
            return self, self._points
        law = None if law is None else self._process(law)
        if not (rows.are_needed_by(self.law) or rows.are_needed_by(law)):
            return self, self._process(law, ratio)
        if law is not None and is_regression(law) != is_regression(self.law):
            raise ValueError(
                "law and the chart's own must both be regressions, with exog=, or both be "
                "distributions; to move the mean of the chart's own, use ratio="
            )
        other = None
        if law is not None or ratio != 1:
            other = self._points_of(self.law if law is None else law, rows, ratio)
        usual = self._in_control(rows)
        other = other or usual
        other.warn_if_correlated()
        return self._at(usual), other

    def _simulated(
        self, law: Any, count: int, rng: np.random.Generator, max_length: int | None, warm_up: int
    ) -> RunLength:
        chart = self
        if self._points is not None:
            if np.isinf(getattr(self, self._limit_name)).all():
                return Geometric(0.0)
            if warm_up:
                rows = law.rows(-warm_up, law.size)
                chart, law = self._at(self._points.take(rows)), law.take(rows)
        elif not self._can_signal(law):
            return Geometric(0.0)
        runs = _simulation.Runs(chart, count)
        if warm_up:
            in_control = chart._sampler(chart._process(None), rng)
            runs = _simulation.warmed_up(chart, in_control, count, warm_up)
        found = _simulation.simulate(runs, chart._sampler(law, rng), max_length)
        if found.n_cut:
            warn(
                f"{found.n_cut} of {found.n_sim} runs were cut off before a signal, so the ARL is "
                "too low; raise max_length",
                ValueWarning,
            )
        return found

    def arl(self, law: Any = None, state: str = "zero", **options: Any) -> float:
        """The average run length. The arguments are those of `run_length`."""
        return self.run_length(law, state, **options).mean

    def _with_limit(self, limit: Any) -> Any:
        chart = copy.copy(self)
        setattr(chart, self._limit_name, limit)
        return chart

    def _widened(self, factor: float) -> Any:
        limit = np.multiply(getattr(self, self._limit_name), factor)
        return self._with_limit(tuple(limit.tolist()) if limit.ndim else float(limit))

    def _solved(self, target: float) -> Any:
        """The chart with the narrowest limit whose computed ARL reaches the target."""

        def arl(log_factor: float) -> float:
            return self._widened(np.exp(log_factor)).arl()

        def reaching(level: float, start: float) -> float:
            low, high = start - 0.1, start
            while arl(high) < level and high < start + 30:
                low, high = high, high + 2 * (high - low)
            while arl(low) >= level and low > start - 30:
                low, high = low - 2 * (high - low), low
            if not arl(low) < level <= arl(high):
                return np.nan
            if self._is_stepped:
                return optimize.bisect(lambda x: 0.5 - (arl(x) < level), low, high, xtol=1e-7)
            return optimize.brentq(
                lambda x: np.log(min(arl(x), 1e300) / level), low, high, xtol=1e-5
            )

        edge = reaching(target, 0.0)
        if self._is_stepped and np.isfinite(edge):  # stand midway to the next jump, not on this one
            if (attained := arl(edge := edge + 1e-6)) == np.inf:
                return None
            edge = (edge + reaching(attained * (1 + 1e-9), edge)) / 2
        return self._widened(np.exp(edge)) if np.isfinite(edge) else None

    def _simulated_design(self, target: float, count: int, rng: np.random.Generator) -> Any:
        factor = _simulation.factor_for(
            self, self._sampler(self._process(None), rng), count, target
        )
        return self._widened(factor) if factor > 0 else None

    def design(
        self,
        arl: float = 370,
        *,
        n_sim: int = 10_000,
        rng: Seed = 0,
        exposure: Any = None,
        exog: Any = None,
        **rows: Any,
    ) -> ChartDesign:
        """Find the limit for an in-control, zero-state average run length. This chart is unchanged.

        Counts make some charts' ARL jump with the limit. The design is then the narrowest that
        reaches the target. A pair of limits keeps its ratio.

        Parameters
        ----------
        arl : float
            The target, above 1.
        n_sim, rng : optional
            As in `run_length`. The ARL attained is from new runs.
        exposure, exog, **rows
            The points to come, as in `run_length`. The ARL holds for these, and for others only
            as far as they are alike.

        Returns
        -------
        ChartDesign
        """
        target, source = in_range("arl", arl, 1, 1e9), generator(rng)
        start, law = self._under(None, 1.0, NewRows(exposure, exog, rows))
        if start._computed(law, False) is None:
            chart = start._simulated_design(target, check_integer("n_sim", n_sim, 2), source)
        else:
            chart = start._solved(target)
        found = None if chart is None else chart.run_length(n_sim=n_sim, rng=source)
        if found is None or found.mean == np.inf:
            raise ValueError(f"no {self._limit_name} gives this chart a finite ARL near {arl:g}")
        return ChartDesign(chart._at(None), getattr(chart, self._limit_name), found.mean, found.se)

    def _read(self, counts: Any, n: Any) -> tuple[Any, Array, pd.Index | None]:
        """The value of each point, the size of its subgroup, and their labels."""
        if n is not None:
            raise ValueError(
                "only a Shewhart chart takes subgroups of varying size; for the others, give the "
                "sizes as exposure= here and in phase_one"
            )
        values, sizes, index = self._totals(counts, None)
        if np.any(sizes != self.n):
            raise ValueError(
                f"this chart needs subgroups of n={self.n} counts, but one has "
                f"{sizes[sizes != self.n][0]:g}; only a Shewhart chart takes other sizes"
            )
        return values, sizes, index

    def _observe(self, state: State, values: Any, sizes: Array, time: int) -> tuple[State, Columns]:
        """`_advance` for one run, over what `_read` gave."""
        return self._advance(state, values[None], time)

    def _totals(self, counts: Any, n: Any) -> tuple[Array, Array, pd.Index | None]:
        """Each subgroup's total and size, from the totals or from a table of subgroups."""
        counts = columns.to_pandas(counts)
        if np.ndim(counts) == 2 and np.shape(counts)[1] > 1:
            if n is not None:
                raise ValueError("a table of subgroups has its own sizes, so takes no n")
            table, index = read_subgroups(counts, "the counts"), columns.labels_of(counts)
            totals, sizes = np.nansum(table, axis=1), 1.0 * (~np.isnan(table)).sum(axis=1)
            columns.POSITIVE.check(sizes, "the size of a subgroup", index)
            return totals, sizes, index
        totals, index = read_counts(counts)
        sizes = columns.to_vector("n", self.n if n is None else n, totals.size, index)
        columns.POSITIVE.check(read_counts(sizes, "n")[0], "n", index)
        self._warn_of_single_counts(totals - getattr(self, "shift", 0), sizes)
        return totals, sizes, index

    def _warn_of_single_counts(self, totals: Array, sizes: Array) -> None:
        if totals.size < 3 or np.all(sizes == 1) or is_regression(self.law):
            return
        mean, error = self.law.mean(), self.law.std() / np.sqrt(totals.size)
        is_like_one = abs(totals.mean() - mean) < 3 * error + 0.2 * mean
        if is_like_one and sizes.mean() * mean - totals.mean() > 3 * error * np.sqrt(sizes.mean()):
            warn(
                f"these values are read as totals of {sizes.mean():g} counts, but they average "
                f"{totals.mean():.4g}, like one count in control ({float(mean):.4g}). If the past "
                "values were totals too, leave out n; or give both as tables of subgroups",
                ValueWarning,
            )

    def stream(self, *, reset: bool = False) -> Monitor:
        """A `Monitor`, which takes the points as they come. `reset` is as in `monitor`."""
        return Monitor(self, reset)

    def monitor(
        self,
        counts: Any,
        n: Any = None,
        *,
        exposure: Any = None,
        exog: Any = None,
        reset: bool = False,
        **rows: Any,
    ) -> pd.DataFrame:
        """Run the chart over a series.

        Parameters
        ----------
        counts : array_like
            The count, or the total of the subgroup, at each time; or a table with a row for each
            subgroup, and NaN where one has fewer counts. For a regression with a formula, a frame
            of new rows with their response will do, and then needs no `exog`.
        n : array_like, optional
            For a Shewhart chart, the size of each subgroup.
        exposure : array_like or str, optional
            The area, time or population behind each count, which may be fractional. It multiplies
            the mean of a CMP or Poisson distribution at the same nu. A regression takes it as its
            ``predict`` does.
        exog : DataFrame or array_like, optional
            For a regression, the covariates of each point.
        reset : bool
            Start afresh after each signal, as at the first point.
        **rows
            What else the regression's ``predict`` needs, such as ``offset`` or ``trials``.

        Returns
        -------
        DataFrame
            ``statistic``, ``lower``, ``upper`` and ``signal``, on the index of `counts`, or else
            of `exog` or `exposure`. Where the limits follow an in-control mean that changes, that
            is ``expected``.

        Examples
        --------
        >>> from statsmodels_cmp import control
        >>> from statsmodels_cmp.distributions import mcmp1
        >>> chart = control.Shewhart(mcmp1(4, 1), statistic="average")
        >>> chart.monitor([3, 19], exposure=[0.25, 2.25]).upper.round(2).tolist()
        [16.0, 8.0]
        """
        return self.stream(reset=reset).extend(counts, n, exposure=exposure, exog=exog, **rows)

    def __repr__(self) -> str:
        names = [name for name in inspect.signature(type(self)).parameters if hasattr(self, name)]
        values = [
            f"{n}={getattr(self, n)!r}"
            for n in names
            if not any(w in n for w in ("law", "alternative"))
        ]
        return f"{type(self).__name__}({', '.join(values)})"
