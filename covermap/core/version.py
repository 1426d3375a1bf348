"""The release number, which stored files and the build both read."""

__version__ = "0.1.0"
