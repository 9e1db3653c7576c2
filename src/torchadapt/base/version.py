"""The version stands here so that any layer can write it into a stored file."""

__version__ = "0.1.0"
