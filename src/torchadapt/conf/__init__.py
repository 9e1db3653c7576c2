"""Hydra configs. A method's YAML file holds its defaults, for the Python API too."""
