"""Fitted models: inference, prediction, summaries and storage, written once for every family."""
