"""Plots. Each takes ``ax=`` and returns the figure. They need matplotlib (the ``plot`` extra)."""

from ._charts import plot_arl, plot_chart
from ._diagnostics import (
    plot_diagnostics,
    plot_influence,
    plot_pit,
    plot_rootogram,
    plot_variance,
)
from ._duration import plot_cox_snell, plot_nu_profile, plot_survival, plot_weibull
from ._effects import plot_coefficients, plot_effects
from ._joint import plot_cells
from ._mixtures import plot_classes, plot_components, plot_criteria, plot_posteriors
from ._nonparametric import plot_cross_validation, plot_gradient, plot_mixing
from ._random_effects import plot_random_effects, plot_spatial_effect
from ._residuals import plot_qq, plot_residuals
from ._sample import plot_com_poissonness
from ._scoring import plot_calibration, plot_lift
from ._series import plot_forecast, plot_residual_acf

__all__ = [
    "plot_arl",
    "plot_calibration",
    "plot_cells",
    "plot_chart",
    "plot_classes",
    "plot_coefficients",
    "plot_com_poissonness",
    "plot_components",
    "plot_cox_snell",
    "plot_criteria",
    "plot_cross_validation",
    "plot_diagnostics",
    "plot_effects",
    "plot_forecast",
    "plot_gradient",
    "plot_influence",
    "plot_lift",
    "plot_mixing",
    "plot_nu_profile",
    "plot_pit",
    "plot_posteriors",
    "plot_qq",
    "plot_random_effects",
    "plot_residual_acf",
    "plot_residuals",
    "plot_rootogram",
    "plot_spatial_effect",
    "plot_survival",
    "plot_variance",
    "plot_weibull",
]
