"""The public interface as lines of text. Run this file to add new names to the snapshot."""

import importlib
import inspect
import re
from pathlib import Path

SNAPSHOT = Path(__file__).with_name("public_names.txt")
MODULES = ["", ".formula.api", ".distributions", ".special", ".stats", ".graphics"]
MODULES += [".tsa", ".control", ".multivariate", ".duration", ".datasets", ".families"]
MODULES += [".sklearn"]
# Users read these, and never construct them.
RETURNED = ("Results", "Prediction", "Forecast", "JointDistribution", "DistributionModel")
RETURNED += (
    "Diagnostic",
    "Influence",
    "MarginalEffects",
    "Estimates",
    "Monitor",
    "RunLength",
    "Chart",
    "Backtest",
)
OF_FAMILIES = ("log_pmf",)


def signature(function):
    """Without annotations, whose text differs between versions of Python, or private paths."""
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return re.sub(r"(statsmodels_cmp)[\w.]*(\.\w+'>)", r"\1\2", str(inspect.Signature(bare)))


def members(kind):
    """Those that we define. What is inherited from statsmodels is theirs to keep."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("statsmodels_cmp")]
    for name in {name for base in ours for name in vars(base) if not name.startswith("_")}:
        value = inspect.getattr_static(kind, name)
        is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        yield name + (signature(getattr(kind, name)) if is_method else "")


def lines():
    for path in MODULES:
        module = importlib.import_module(f"statsmodels_cmp{path}")
        for name in module.__all__:
            value, full = getattr(module, name), f"{path}.{name}".lstrip(".")
            if inspect.isroutine(value):
                yield full + signature(value)
            elif not inspect.isclass(value):
                yield full + (f"[{value.shapes}]" if hasattr(value, "shapes") else "")
                yield from (f"{full}.{member}" for member in members(type(value)))
            elif path == ".families":  # their other members serve the models
                yield full + signature(value)
                yield from (f"{full}.{m}" for m in members(value) if m.startswith(OF_FAMILIES))
            elif name.endswith(("Wrapper", "Warning")):
                yield full
            else:
                yield full + ("" if name.endswith(RETURNED) else signature(value))
                yield from (f"{full}.{member}" for member in members(value))


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(lines())))
