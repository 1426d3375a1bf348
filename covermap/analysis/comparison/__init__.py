"""Ranks the catalogue's models on a user's own measurements."""
