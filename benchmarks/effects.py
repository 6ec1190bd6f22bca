"""The time of marginal effects on 1,000,000 rows, in predictions of the same frame."""

import numpy as np
import pandas as pd
from timing import side_by_side

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp.distributions import mcmp1

N_ROWS, TERMS = 1_000_000, "x + I(x**2) + z * g + w"


def main() -> None:
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(N_ROWS, 3)), columns=["x", "z", "w"])
    data["g"], data["years"] = rng.choice(list("abcd"), N_ROWS), rng.uniform(0.5, 2, N_ROWS)
    counts = mcmp1.rvs(data.years * np.exp(1 + 0.2 * data.x - 0.1 * data.z), 0.7, random_state=rng)
    data = data.assign(y=counts, zeros=counts * (rng.random(N_ROWS) < 0.8))
    two_parts = {"infl_formula": "~ x + g", "family": "mcmp1", "exposure": "years"}
    models = {
        "mcmp1": smc.mcmp1(f"y ~ {TERMS}", data, exposure="years"),
        "zero-inflated": smc.zicmp(f"zeros ~ {TERMS}", data, **two_parts),
        "hurdle": smc.hurdle(f"zeros ~ {TERMS}", data, **two_parts),
    }
    for name, model in models.items():
        res = model.fit()
        prediction, *effects = side_by_side(
            lambda res=res: res.predict(data),
            *(
                lambda res=res, chosen=chosen: res.marginal_effects(chosen).summary_frame()
                for chosen in ("x", "g", None)
            ),
        )
        slope, factor, each = np.divide(effects, [prediction, prediction, 4 * prediction])
        print(
            f"{name}: a prediction takes {prediction:.2f} s; a slope {slope:.1f} of them, a factor "
            f"of four levels {factor:.1f}, and all four variables {each:.1f} each"
        )


if __name__ == "__main__":
    main()
