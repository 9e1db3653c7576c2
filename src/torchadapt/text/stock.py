"""A stock model comes with a package, and is named by its language: `stock:en`."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

from ..base.errors import InputError
from .spelling import language_of

_NAME = re.compile(r"stock:([A-Za-z]*(?:[-_][A-Za-z0-9]+)*)")


def is_stock(entry: str) -> bool:
    """Tell whether an entry names a stock model. A file that happens to have such a name stays a file."""
    return _NAME.fullmatch(entry) is not None and not os.path.exists(entry)


def has_stock(language: str) -> bool:
    """Tell whether there is a stock model for a language, such as `en`."""
    return language == "en"


def stock_file(entry: str, otherwise: str = "general text or an ARPA file") -> Path:
    """Return the file of the stock model that `entry` names. The package that holds it is not imported."""
    try:
        is_known = has_stock(language_of(entry.removeprefix("stock:")))
    except InputError:
        is_known = False
    if not is_known:
        message = f"there is no such stock model. Give stock:en for English, or {otherwise}."
        raise InputError.at(entry, None, message)
    package = find_spec("pocketsphinx")
    for folder in (package and package.submodule_search_locations) or []:
        if (file := Path(folder, "model", "en-us", "en-us.lm.bin")).is_file():
            return file
    message = "comes with pocketsphinx 5, which is not installed. Run: pip install 'torchadapt[speech]'"
    raise InputError.at(entry, None, message)


def stock_dictionary(entry: str) -> Path:
    """Return the pronunciation dictionary that goes with the stock model that `entry` names."""
    return stock_file(entry, "a dictionary's file").with_name("cmudict-en-us.dict")
