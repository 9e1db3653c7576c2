"""`torchadapt demo`: `train` without any files."""

from .train import main

__all__ = ["main"]
