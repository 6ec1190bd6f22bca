"""Running R's packages beside ours."""

import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = Path(os.environ.get("STATSMODELS_CMP_REFERENCE", ROOT.parent / "shared"))


def run_r(script: str) -> list[float]:
    """The numbers on the last line that the script prints."""
    done = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


def has_r_package(name: str) -> bool:
    probe = f"cat(as.integer(requireNamespace('{name}', quietly = TRUE)))"
    return shutil.which("Rscript") is not None and run_r(probe) == [1]
