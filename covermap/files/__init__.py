"""Reads untrusted archives, text and vector files, never opening a file or URL that they name."""
