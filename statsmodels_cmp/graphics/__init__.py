"""Plots. Each takes ``ax=`` and returns the figure. They need matplotlib (the ``plot`` extra)."""

from ._mixtures import plot_classes, plot_components, plot_criteria

__all__ = ["plot_classes", "plot_components", "plot_criteria"]
