"""Our names for the keywords that users bring from other packages."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any

from ..._util import suggestion

# For each foreign keyword, pairs of an argument and what to say if the model has that argument.
# None matches any model.
_ZERO_PART = (
    ("exog_infl", "the zero part's formula is infl_formula"),
    (None, "for a zero part use smc.zicmp or smc.hurdle, with infl_formula"),
)
_DISPERSION = (("exog_nu", "the dispersion's formula is nu_formula, for log nu"),)
_COMPONENTS = (
    ("n_components", "the number of components is n_components"),
    ("n_states", "the number of states is n_states"),
)
_GROUPS = (("groups", "the labels of the groups are groups"),)
TRANSLATIONS: dict[str, tuple[tuple[str | None, str], ...]] = {
    "weights": (
        (
            "var_weights",
            "use freq_weights for rows that were observed several times, or var_weights for a "
            "factor on each row's log-likelihood",
        ),
        ("freq_weights", "use freq_weights for rows that were observed several times"),
    ),
    "family": (
        (
            "exog_nu",
            "the model's name is its family: smc.mcmp1 is for the mean and smc.cmp for the rate, "
            "and nu=1 makes either Poisson",
        ),
        ("nu", "nu=1 gives the Poisson version"),
    ),
    **dict.fromkeys(("ziformula", "zi_formula", "formula_p", "infl_formula"), _ZERO_PART),
    **dict.fromkeys(("dispformula", "disp_formula", "formula_nu"), _DISPERSION),
    **dict.fromkeys(("k", "n_classes"), _COMPONENTS),
    **dict.fromkeys(("id", "group"), _GROUPS),
    "absorb": (
        (
            None,
            "smc.mcmp1, smc.negbin, smc.comtnb and smc.glm absorb factors; here, write them in the "
            "formula, as in C(firm)",
        ),
    ),
    **dict.fromkeys(("fixef", "fe"), (("absorb", "factors with many levels go in absorb"),)),
    "concomitant": (("exog_mix", "the weights' formula is mix_formula"),),
    "dist": (("family", "the count part is chosen by family, such as family='poisson'"),),
    "zerodist": (("inflation", "the Poisson zero part is inflation='loglog'"),),
    "corstr": (("cov_struct", "the working correlation is cov_struct"),),
    "nAGQ": (("n_quad", "the number of nodes is n_quad"),),
}


def unknown_keyword(model: str, keyword: str, known: Collection[str]) -> TypeError:
    hints = (
        f"; {text}"
        for argument, text in TRANSLATIONS.get(keyword, ())
        if argument is None or argument in known
    )
    formulas = [f"{name[5:]}_formula" for name in known if name.startswith("exog_")]
    hint = next(hints, "") or suggestion(keyword, {*known, *formulas} - {keyword})
    return TypeError(f"{model} got an unknown keyword {keyword!r}{hint}")


def explaining_keywords(constructor: Callable[..., None]) -> Callable[..., None]:
    """The constructor, with our error for an unknown keyword in place of Python's."""
    parameters = inspect.signature(constructor).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return constructor

    @functools.wraps(constructor)
    def construct(self: Any, *args: Any, **kwargs: Any) -> None:
        for keyword in kwargs:
            if keyword not in parameters:
                raise unknown_keyword(type(self).__name__, keyword, parameters)
        constructor(self, *args, **kwargs)

    return construct
