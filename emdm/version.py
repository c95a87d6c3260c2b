"""The release's number, where any package may read it."""

__version__ = "0.1.0"
