"""A fitted model as a file. `docs/saved-models.md` describes the format."""
