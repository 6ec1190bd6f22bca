"""Names that are imported on first use, so that a regression does not wait for the rest."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from typing import Any


def defer(namespace: dict[str, Any], homes: Mapping[str, str]) -> None:
    """Give a module further names. A home is "module:" or "module:attribute", in this package."""

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        namespace[name] = pkgutil.resolve_name(f"{__package__}.{homes[name]}")
        return namespace[name]

    namespace.update(__getattr__=load, __dir__=lambda: sorted({*namespace, *homes}))
