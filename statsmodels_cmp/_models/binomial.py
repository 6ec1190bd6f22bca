"""Regression for the successes in a known number of trials."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from scipy import stats

from .._families import Family, OwnFamily, Predictors
from .._fitting import starts
from .._fitting.likelihood import Likelihood
from .._fitting.objective import Objective
from .._fitting.optimizers import Climb
from .._laws import Jet, Law, Mixture
from .._laws.binomial import BetaBinomial, Binomial
from .._laws.jet import log_sigmoid
from .._solver.newton import Outcome, maximize
from .._typing import Array
from .._util import check_choice, public
from .base import CountModel
from .docs import documented


@dataclasses.dataclass(frozen=True)
class BinomialFamily(OwnFamily):
    name: str

    main_link = "logit"
    known = ("trials",)
    mean_predictors = ("main",)

    def __post_init__(self) -> None:
        check_choice("family", self.name, ("binomial", "beta-binomial", "clumped"))

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main",) if self.name == "binomial" else ("main", "logitrho")

    def law(self, eta: Predictors) -> Law:
        log_p, log_q, trials = (
            log_sigmoid(eta["main"]),
            log_sigmoid(-eta["main"]),
            eta["trials"].value,
        )
        if self.name == "binomial":
            return Binomial(log_p, log_q, trials)
        odds = eta["logitrho"].clip(-25, 40)
        log_rho, log_free = log_sigmoid(odds), log_sigmoid(-odds)
        if self.name == "beta-binomial":
            log_size = log_free + log_rho.logaddexp(Jet.constant(0.0)) - log_rho * 2.0
            return BetaBinomial(Binomial(log_p, log_q, trials), log_size)
        # With chance rho, a trial copies a leader, who succeeds or fails.
        after_failure = Binomial(log_free + log_p, log_rho.logaddexp(log_free + log_q), trials)
        after_success = Binomial(log_rho.logaddexp(log_free + log_p), log_free + log_q, trials)
        return Mixture((after_failure, after_success), (log_q, log_p))

    def notes(self) -> list[str]:
        notes = ["Coefficients are on the scale of the log odds of a success."]
        if self.name != "binomial":
            notes.append(f"The law is {self.name}. Two trials of a row have correlation rho^2.")
        return notes

    def edges(self) -> dict[tuple[str, int], str]:
        return {
            ("main", -1): "the chance is 0 in rows without a success; merge or drop that level",
            ("main", 1): "the chance is 1 in rows without a failure; merge or drop that level",
            ("logitrho", -1): "rho is 0, so the counts are no more dispersed than binomial ones",
            ("logitrho", 1): "rho is 1, so the trials of a row always agree",
        }


def binomial_starts(likelihood: Likelihood) -> list[Array]:
    counts, trials, weights = likelihood.lower, likelihood.known["trials"], likelihood.row_weights
    chance = (counts + 0.5) / (trials + 1)
    plain = likelihood.replace(
        family=BinomialFamily("binomial"), terms={"main": likelihood.terms["main"]}
    )
    beta = plain.regress(
        "main", np.log(chance / (1 - chance)), weights * trials * chance * (1 - chance)
    )
    beta = maximize(Objective(plain), beta, 20, 0.1 * weights.mean()).point.x
    if len(likelihood.terms) == 1:
        return [beta]
    return [np.append(beta, odds) for odds in (-2.0, 0.0)]


@public()
@documented
class BinomialRegression(CountModel):
    """Logistic regression for the successes in some trials, with room for extra variation.

    Parameters
    ----------
    endog : array_like
        The successes.
    exog : array_like, optional
        The covariates of the log odds. No constant is added; None stands for a constant.
    offset : array_like, optional
        Added to the log odds.
    missing : {"none", "drop", "raise"}
        ``"drop"`` leaves out each row that lacks any value. Otherwise such a row is an error.
    trials : array_like
        The number of trials in each row, or one number for all.
    family : {"beta-binomial", "clumped", "binomial"}
        The first two have variance ``m p (1 - p) (1 + (m - 1) rho^2)`` in m trials. In the
        random-clumped law each trial copies one leader with chance rho.
    {weights}
    check_rank, hasconst
        As in `MCMP1Regression`.
    """

    trials = property(lambda self: self._vector("trials"), doc="The trials of each row.")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        offset: Any = None,
        missing: str = "none",
        *,
        trials: Any = None,
        family: str = "beta-binomial",
        freq_weights: Any = None,
        var_weights: Any = None,
        hasconst: bool | None = None,
        check_rank: bool = True,
    ) -> None:
        self._read(locals())

    def _make_family(self) -> Family:
        return BinomialFamily(self._options["family"])

    def _check_design(self) -> None:
        self._check_support(self._family)
        if self.k_extra and np.all(self.trials[self._design.active] == 1):
            raise ValueError(
                "with one trial in each row the spread is fixed; use family='binomial'"
            )

    def _climb_from_starts(self, objective: Objective, climb: Climb) -> Outcome:
        return starts.search(objective, climb, binomial_starts)

    def _usual_priors(self) -> dict[str, Any]:
        return {"rho": stats.uniform()}
