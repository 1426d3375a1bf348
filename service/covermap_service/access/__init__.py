"""Authentication and authorisation. `Gate` checks every request before any route sees it."""
