"""A regression's plots, and its report."""
