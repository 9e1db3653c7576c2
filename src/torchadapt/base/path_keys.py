"""This module knows which config keys name files. Commands quote their values, and runs store them as absolute."""

import re

_PATH_KEYS = re.compile(
    r"corpora\.files|domain\.(train|dev|test)|vocab|cache|out|subwords\.model|method\.classes"
    r"|model|text|audio|nbest|output|compare|(method\.\w+_)?references"
)


def is_path_key(key: str) -> bool:
    """Tell whether the strings under this dotted key, such as `domain.train`, are paths."""
    return _PATH_KEYS.fullmatch(key) is not None
