"""The text of a formula: its terms, its offsets, the dot, and what is wrong with it."""

from __future__ import annotations

import ast
import keyword as python_keywords
import re
from collections.abc import Collection, Iterable
from typing import Any

import patsy

# A dot that stands alone between operators, and so is in no name, number or string.
DOT = re.compile(r"(?<=[~+\-*/:(])\s*\.\s*(?=$|[+\-*/:)])")


def explained(error: patsy.PatsyError, text: str, columns: Iterable[Any] = ()) -> ValueError:
    code = "" if error.origin is None else error.origin.relevant_code()
    place = f" at {code!r}" if code else ""
    hint = _quoting_hint(code or text, columns) if "NameError" in error.message else ""
    return ValueError(f"in the formula {text!r}{place}: {error.message}{hint}")


def _is_bare_name(name: str) -> bool:
    return name.isidentifier() and not python_keywords.iskeyword(name)


def quoted(name: Any) -> str:
    """How a formula refers to a column."""
    return name if isinstance(name, str) and _is_bare_name(name) else f"Q({name!r})"


def _quoting_hint(code: str, columns: Iterable[Any]) -> str:
    unquoted = re.sub(r"'[^']*'|\"[^\"]*\"", "", code)
    for name in columns:
        is_awkward = isinstance(name, str) and name and not _is_bare_name(name)
        if is_awkward and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", unquoted):
            return f"; the column {name!r} is not a Python name, so write {quoted(name)}"
    return ""


def description_of(text: str, columns: Iterable[Any]) -> patsy.ModelDesc:
    try:
        parsed = patsy.ModelDesc.from_formula(text)
    except patsy.PatsyError as error:
        raise ValueError(f"{explained(error, text)}{_quoting_hint(text, columns)}") from error
    for term in parsed.lhs_termlist + parsed.rhs_termlist:
        for factor in term.factors:
            try:
                ast.parse(factor.code, mode="eval")
            except SyntaxError as error:
                raise ValueError(
                    f"in the formula {text!r}, {factor.code!r} is not a Python expression"
                    f"{_quoting_hint(text, columns)}"
                ) from error
    return parsed


def parse(text: str, keyword: str, columns: Iterable[Any] = ()) -> patsy.ModelDesc:
    """The terms of the argument `keyword`. The frame's `columns` serve to explain an error."""
    if not isinstance(text, str):
        raise TypeError(f"{keyword} must be a string such as '~ x', not {type(text).__name__}")
    parsed = description_of(text, columns)
    if keyword == "formula":
        if [len(term.factors) for term in parsed.lhs_termlist] != [1]:
            raise ValueError(f"the formula {text!r} needs one response to the left of '~'")
    elif parsed.lhs_termlist:
        raise ValueError(f"{keyword} must have nothing to the left of '~', but is {text!r}")
    if all(is_offset(term) for term in parsed.rhs_termlist):
        raise ValueError(f"{keyword} {text!r} has no terms")
    for factor in {f for term in parsed.rhs_termlist for f in term.factors if "|" in f.code}:
        top = ast.parse(factor.code, mode="eval").body
        if isinstance(top, ast.BinOp) and isinstance(top.op, ast.BitOr):
            raise ValueError(
                f"'|' in {text!r} does not separate formulas: use nu_formula or infl_formula "
                "for the other parts, absorb= for fixed effects, smc.mixed with (1 | g) for "
                "random effects, or write I(a | b) for a logical or"
            )
    return parsed


def responses_of(text: str, columns: Iterable[Any] = ()) -> list[str]:
    """The terms to the left of '~'."""
    codes = [term.name() for term in description_of(DOT.sub("1", text), columns).lhs_termlist]
    if not codes:
        raise ValueError(f"the formula {text!r} needs a response to the left of '~'")
    return codes


def words_of(code: str) -> list[str]:
    """The names and strings in an expression, among which are the columns that it reads."""
    nodes = ast.walk(ast.parse(code, mode="eval"))
    words = (getattr(node, "id", getattr(node, "value", None)) for node in nodes)
    return [word for word in words if isinstance(word, str)]


def argument_of(function: str, code: str) -> str | None:
    """The code of x, if `code` is ``function(x)``."""
    if not code.startswith(f"{function}("):
        return None
    top = ast.parse(code, mode="eval").body
    is_call = isinstance(top, ast.Call) and isinstance(top.func, ast.Name)
    return ast.unparse(top.args[0]) if is_call and len(top.args) == 1 else None  # type: ignore[attr-defined]


def is_offset(term: patsy.Term) -> bool:
    return any(argument_of("offset", factor.code) for factor in term.factors)


def take_offsets(parsed: patsy.ModelDesc) -> str | None:
    """Remove the terms ``offset(x)``, and return the code of their sum."""
    offsets = [term for term in parsed.rhs_termlist if is_offset(term)]
    for term in offsets:
        if len(term.factors) > 1:
            raise ValueError(f"an offset has no coefficient, so cannot be part of {term.name()!r}")
        parsed.rhs_termlist.remove(term)
    return " + ".join(f"({argument_of('offset', term.name())})" for term in offsets) or None


def with_dot_expanded(text: Any, columns: Collection[Any], taken: Collection[Any]) -> Any:
    """A dot stands for the columns that are not `taken`, nor in the response or an offset."""
    if not isinstance(text, str) or not DOT.search(text):
        return text
    parsed = description_of(DOT.sub("1", text), columns)
    terms = parsed.lhs_termlist + [term for term in parsed.rhs_termlist if is_offset(term)]
    taken = {*taken, *(word for t in terms for f in t.factors for word in words_of(f.code))}
    others = [quoted(name) for name in columns if name not in taken]
    if not others:
        raise ValueError(f"the dot in {text!r} stands for the other columns, but there are none")
    return DOT.sub(lambda _: f" ({' + '.join(others)}) ", text).strip()
