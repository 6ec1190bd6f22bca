"""statsmodels' model and results classes, on which every subject builds."""
