"""Regression as engineers report it: slopes, any predictors, intervals and diagnostics."""
