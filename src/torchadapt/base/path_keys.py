"""This module knows which config keys name files. Commands quote their values, and runs store them as absolute."""

import glob
import os
import re
from pathlib import Path

_PATH_KEYS = re.compile(
    r"corpora\.files|domain\.(train|dev|test)|asr|vocab|lexicon|terms|cache|out|subwords\.model|method\.classes"
    r"|model|rerank|background|text|audio|nbest|output|compare|(method\.\w+_)?references|speech\.(dev|test)"
)


def is_path_key(key: str) -> bool:
    """Tell whether the strings under this dotted key, such as `domain.train`, are paths."""
    return _PATH_KEYS.fullmatch(key) is not None


def absolute(entry: str) -> str:
    """Return an absolute path or pattern for the same files."""
    path, start = os.path.expanduser(entry), os.getcwd()
    if glob.has_magic(path) and not os.path.exists(path):
        start = glob.escape(start)  # Brackets in the working folder's name are no part of the pattern.
    joined = Path(start, path)
    shortened = os.path.normpath(joined)
    # After a link, `..` leads elsewhere than its spelling says.
    whole = shortened if os.path.realpath(shortened) == os.path.realpath(joined) else str(joined)
    # A source that was given without a name must not gain one, since `method.parents` refers to it by its place.
    return os.path.join(whole, os.curdir) if Path(path).name in ("", os.pardir) else whole
