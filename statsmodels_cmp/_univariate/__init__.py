"""Estimation from one sample, without covariates."""
