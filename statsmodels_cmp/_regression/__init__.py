"""The regressions of one count."""
