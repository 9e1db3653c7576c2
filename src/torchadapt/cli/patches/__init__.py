"""This package holds what the commands use or replace inside Hydra, its launchers and Ray, in one module for each.

None of these names is promised to stay. So `pyproject.toml` bounds each project's version from above, and
`tests/test_patches.py` fails when a name goes.
"""
