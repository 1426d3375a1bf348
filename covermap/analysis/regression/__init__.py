"""Least-squares regression of loss or level, with intervals and residual diagnostics."""
