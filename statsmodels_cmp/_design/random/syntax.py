"""Taking lme4's terms, and the serial and spatial ones, out of a formula's text."""

from __future__ import annotations

import ast
import dataclasses
import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any

import patsy

from ..._util import reject_unknown
from ..syntax import argument_of

INDEPENDENT = "independent"
# For each kind of correlated term: its options, and how to write it.
CORRELATED = {
    "ar1": ((), "ar1(time) or ar1(time | group)"),
    "var1": ((), "var1(time, 0 + basis1 + basis2)"),
    "exponential": ((), "exponential(x, y) or exponential(x, y | group)"),
    "matern": (("smoothness",), "matern(x, y, smoothness=1.5)"),
    "car": (("adjacency",), "car(region) or car(region | group)"),
    "icar": (("adjacency",), "icar(region) or icar(region | group)"),
}
GLMMTMB_NAMES = {"exp": "exponential"}  # ours only where there is a bar
GLMMTMB_OTHERS = ("cs", "diag", "gau", "homcs", "homdiag", "mat", "ou", "rr", "toep", "us")
QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")


@dataclasses.dataclass(frozen=True)
class Request:
    """The effects of the `covariates` vary over the levels of a `factor`, and over `places`.

    Those two hold expressions. A factor with several is their interaction.
    """

    kind: str
    covariates: str = "1"
    factor: tuple[str, ...] = ()
    places: tuple[str, ...] = ()
    is_diagonal: bool = False
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def label(self) -> str:
        factor = name_of(self.factor)
        if self.kind == INDEPENDENT:
            return factor
        places = ", ".join(name_of((code,)) for code in self.places)
        return f"{self.kind}({places}{f' | {factor}' if factor else ''})"


def bare(code: str) -> str:
    """Without C() or factor(), which grouping implies."""
    return argument_of("C", code) or argument_of("factor", code) or code


def name_of(codes: tuple[str, ...]) -> str:
    names = ((argument_of("Q", bare(code)) or bare(code)) for code in codes)
    return ":".join(name[1:-1] if QUOTED.fullmatch(name) else name for name in names)


def with_single_bars(text: str) -> str:
    """So that patsy can parse it, taking each random term for an expression."""
    return re.sub(rf"({QUOTED.pattern})|\|\|", lambda found: found[1] or "|", text)


def _outline(text: str) -> str:
    """The text with all that stands within quotes or brackets blanked."""
    text, depth, kept = QUOTED.sub(lambda found: "_" * len(found[0]), text), 0, []
    for character in text:
        depth -= character in ")]}"
        kept.append("_" if depth > 0 else character)
        depth += character in "([{"
    return "".join(kept)


def _split(text: str, separator: str) -> list[str]:
    ends = [(found.start(), found.end()) for found in re.finditer(separator, _outline(text))]
    pairs = itertools.pairwise([(0, 0), *ends, (len(text), 0)])
    return [text[start:stop].strip() for (_, start), (stop, _) in pairs]


def _call_in(piece: str) -> tuple[str, str] | None:
    """The name, perhaps empty, and the inside of ``name(...)``."""
    found = re.fullmatch(r"(\w*)\s*\((_*)\)", _outline(piece))
    return found and (found[1], piece[found.start(2) : found.end(2)])


def _expression(code: str, piece: str) -> str:
    try:
        return ast.unparse(ast.parse(code, mode="eval"))
    except SyntaxError:
        raise ValueError(
            f"in the term {piece!r}, {code!r} is not a column or a Python expression; write "
            'Q("...") round a name with spaces or dots'
        ) from None


def _factors(text: str, piece: str) -> list[tuple[str, ...]]:
    """a/b stands for a and a:b, and a + b for each."""
    if len(parts := _split(text, r"\+")) > 1:
        return [factor for part in parts for factor in _factors(part, piece)]
    if len(parts := _split(text, "/")) > 1:
        found: list[tuple[str, ...]] = []
        for part in parts:
            outer = tuple(dict.fromkeys(itertools.chain(*found)))
            found += [outer + inner for inner in _factors(part, piece)]
        return found
    if len(parts := _split(text, ":")) > 1:
        choices = itertools.product(*(_factors(part, piece) for part in parts))
        return [tuple(itertools.chain(*choice)) for choice in choices]
    if (call := _call_in(text)) and not call[0]:
        return _factors(call[1], piece)
    if len(_split(text, r"[*\-]")) > 1 or text.isdigit():
        raise ValueError(
            f"in the term {piece!r}, {text!r} is no grouping factor; name a column, or join "
            "columns as a:b or a/b"
        )
    return [(_expression(text, piece),)]


def _independent(inside: str, piece: str) -> list[Request]:
    covariates, *rest = _split(inside, r"\|\|?")
    if len(rest) > 1 or not (covariates and rest[0]):
        raise ValueError(f"write the term {piece!r} as (1 | group) or (1 + x | group)")
    is_diagonal = "||" in _outline(inside)
    return [
        Request(INDEPENDENT, covariates, own, (), is_diagonal) for own in _factors(rest[0], piece)
    ]


def _correlated(kind: str, inside: str, piece: str, scope: patsy.EvalEnvironment) -> list[Request]:
    known, usage = CORRELATED[kind]
    arguments, options = [], {}
    for argument in _split(inside, ","):
        if keyword := re.match(r"(\w+)\s*=(?!=)", argument):
            options[keyword[1]] = argument[keyword.end() :].strip()
        else:
            arguments.append(argument)
    reject_unknown(options, known, piece)
    options = {name: scope.eval(_expression(code, piece)) for name, code in options.items()}
    text, *groups = _split(", ".join(arguments), r"\|")
    places, covariates = _split(text, ","), "1"
    if kind == "var1" and len(places) == 2:
        covariates = places.pop()
    if len(places) == 1:  # glmmTMB's way, as in exp(0 + numFactor(x, y) | group)
        places = [part for part in _split(places[0], r"\+") if part != "0"]
        if len(places) > 1:
            raise ValueError(f"write the term {piece!r} as {usage}, with I() round any sum")
        if places and (call := _call_in(places[0])) and call[0] == "numFactor":
            places = _split(call[1], ",")
    has_coordinates = kind in ("exponential", "matern")
    if (
        len(groups) > 1
        or not all([places, *places, *groups])
        or (places[1:] and not has_coordinates)
    ):
        raise ValueError(f"write the term {piece!r} as {usage}")
    codes = tuple(_expression(code, piece) for code in places)
    factors = _factors(groups[0], piece) if groups else [()]
    return [Request(kind, covariates, factor, codes, options=options) for factor in factors]


def _requests_in(piece: str, scope: patsy.EvalEnvironment) -> list[Request]:
    name, inside = _call_in(piece) or ("", "")
    has_bar = "|" in _outline(inside)
    if not name:
        return _independent(inside, piece) if has_bar else []
    if has_bar and name in GLMMTMB_OTHERS and not callable(scope.namespace.get(name)):
        raise ValueError(
            f"the term {piece!r} is not offered; use (1 + x | g), (1 + x || g), or one of "
            f"{', '.join(CORRELATED)}"
        )
    kind = GLMMTMB_NAMES.get(name, name) if has_bar else name
    is_users_own = not has_bar and callable(scope.namespace.get(name))
    return (
        _correlated(kind, inside, piece, scope) if kind in CORRELATED and not is_users_own else []
    )


def _refuse_within(piece: str, is_random: Callable[[str], object]) -> None:
    parts = _split(piece, r"[*:/+]")
    if len(parts) == 1 and (call := _call_in(piece)) and not call[0]:
        parts = [call[1]]
    for part in parts if parts != [piece] else ():
        if is_random(part):
            raise ValueError(
                f"the random term {part!r} must stand alone between plus signs; for an effect that "
                "varies by group, write (1 + x | group)"
            )
        _refuse_within(part, is_random)


def take_random_terms(text: str, scope: patsy.EvalEnvironment) -> tuple[str, list[Request]]:
    """The formula without them, and the terms in the order in which they were written."""
    *response, right = _split(text, "~")
    kept, requests = [], []
    for signed in _split(right, r"(?=[+\-])"):
        piece = signed.lstrip("+-").strip()
        if found := _requests_in(piece, scope):
            if signed.startswith("-"):
                raise ValueError(f"the random term {piece!r} cannot be subtracted; leave it out")
            requests += found
        else:
            _refuse_within(piece, lambda part: _requests_in(part, scope))
            kept.append(signed)
    if not requests:
        return text, []
    fixed = " ".join(kept).strip().removeprefix("+").strip() or "1"
    return f"{'~'.join(response)} ~ {fixed}".strip(), requests
