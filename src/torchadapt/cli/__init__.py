"""This package holds the commands. No other package imports Hydra."""
