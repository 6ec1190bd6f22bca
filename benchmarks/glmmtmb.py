"""The mean-form fits of real data, timed here and in R's glmmTMB (Debian: r-cran-glmmtmb)."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from peers import REFERENCE, has_r_package, run_r
from threadpoolctl import threadpool_limits
from timing import side_by_side

import statsmodels_cmp.formula.api as smc

# R is stopped after this many seconds on one fit, which can only count against us.
PATIENCE = 15


def our_model(fit: dict[str, Any], data: pd.DataFrame) -> Any:
    options = {"nu_formula": f"~ {fit['formula_nu']}"}
    if fit["offset"]:
        options["exposure"] = fit["offset"].removeprefix("np.log(").removesuffix(")")
    if fit["formula_zero"]:
        options["infl_formula"] = f"~ {fit['formula_zero']}"
    if fit["model"] == "cmp":
        return smc.mcmp1(fit["formula"], data, **options)
    form = getattr(smc, fit["model"].removesuffix("_cmp"))
    return form(fit["formula"], data, family="mcmp1", **options)


def their_seconds(fit: dict[str, Any], model: Any) -> float:
    """glmmTMB gets the design matrices ready made. Starting R is not counted."""
    blocks = {
        "x": model.exog,
        "d": model.exog_nu,
        "z": getattr(model, "exog_infl", np.empty((0, 0))),
    }
    columns = {f"{key}{j}": c for key, matrix in blocks.items() for j, c in enumerate(matrix.T)}
    x, d, z = (" + ".join(["0", *(c for c in columns if c[0] == key)]) for key in blocks)
    family = "compois" if fit["model"] in ("cmp", "zicmp") else "truncated_compois"
    offset = "" if model.exposure is None else "+ offset(o)"
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data.csv")
        pd.DataFrame(columns).assign(y=model.endog, o=model.exposure).to_csv(file, index=False)
        script = f"""
            suppressMessages(library(glmmTMB)); data <- read.csv('{file}')
            job <- parallel::mcparallel(system.time(try(suppressWarnings(glmmTMB(
                y ~ {x} {offset}, data, family = {family}, dispformula = ~ {d},
                ziformula = ~ {z})), silent = TRUE))[['elapsed']])
            time <- parallel::mccollect(job, wait = FALSE, timeout = {PATIENCE})
            if (is.null(time)) tools::pskill(job$pid, tools::SIGKILL)
            cat('\\n', if (is.null(time)) {PATIENCE} else time[[1]])
        """
        return run_r(script)[0]


def glmmtmb_ratio() -> tuple[list[float], str]:
    """The geometric mean of the ratios with one thread and with two, and a note."""
    file = REFERENCE / "reference/peer_fits.json"
    if not has_r_package("glmmTMB"):
        return [], "R with glmmTMB is not installed"
    if not file.exists():
        return [], f"there is no {file}"
    times = []
    for fit in json.loads(file.read_text())["fits"]:
        if fit["peer"].startswith("glmmTMB") and not fit["group"] and fit["error"] is None:
            data = pd.read_csv(REFERENCE / f"data/{fit['dataset']}.csv")
            data = data.query(fit["subset"]) if fit["subset"] else data
            row = [their_seconds(fit, our_model(fit, data))]
            for threads in (1, 2):
                with threadpool_limits(threads):
                    row += side_by_side(
                        lambda f=fit, d=data: our_model(f, d).fit().bse, budget=0.05
                    )
            times.append(row)
    theirs, *ours = np.exp(np.log(times).mean(axis=0))
    stopped = sum(row[0] == PATIENCE for row in times)
    note = f"{ours[1]:.2g} s; {len(times)} fits, R stopped at {PATIENCE} s in {stopped}"
    return [seconds / theirs for seconds in ours], note
