"""A stock model comes with a package, and is named by its language: `stock:en`, `stock:de`.

English is pocketsphinx's trigram model. The others are made from wordfreq's lists of words when they are read.
"""

import os
import re
from importlib.util import find_spec
from pathlib import Path

from ..base.errors import InputError
from .settings import TextSettings
from .spelling import language_of
from .spoken.world.segments import is_written_unspaced

_NAME = re.compile(r"stock:([A-Za-z]*(?:[-_][A-Za-z0-9]+)*)")

# Korean is left out: its list has morphemes, which are not the words between a text's spaces.
_LONG_LISTS = "ar bn ca cs de es fi fr he it ja mk nb nl pl pt ru sv uk zh"
_SHORT_LISTS = "bg da el fa fil hi hu id is lt lv ms ro sh sk sl ta tr ur vi"
_OWN_LISTS = {code: f"large_{code}" for code in _LONG_LISTS.split()} | {
    code: f"small_{code}" for code in _SHORT_LISTS.split()
}
_SHARES_LIST_OF = {"bs": "sh", "cmn": "zh", "hr": "sh", "no": "nb", "sr": "sh", "tl": "fil"}
_LISTS = _OWN_LISTS | {code: _OWN_LISTS[owner] for code, owner in _SHARES_LIST_OF.items()}


def is_stock(entry: str) -> bool:
    """Tell whether an entry names a stock model. A file that happens to have such a name stays a file."""
    return _NAME.fullmatch(entry) is not None and not os.path.exists(entry)


def has_stock(language: str) -> bool:
    """Tell whether there is a stock model for a language, such as `en`."""
    return language == "en" or language in _LISTS


def stock_obstacle(text: TextSettings) -> str | None:
    """Return why no stock model can be the background of text that is read so, as a clause, or None if one can."""
    language = text.language
    if not has_stock(language):
        return f"There is no stock model for language={language}"
    if is_written_unspaced(language):
        if text.tokeniser or text.segmented:
            return f"stock:{language} is over characters"
    elif text.tokeniser or text.characters:
        return f"stock:{language} is over whole words"
    if language in _LISTS and not find_spec("wordfreq"):
        return f"stock:{language} needs wordfreq (pip install 'torchadapt[speech]')"
    return None


def stock_language(entry: str) -> str | None:
    """Return the language of the stock model that `entry` names, or None if it names none."""
    if not is_stock(entry):
        return None
    try:
        language = language_of(entry.removeprefix("stock:"))
    except InputError:
        return None
    return language if has_stock(language) else None


def is_from_frequencies(entry: str) -> bool:
    """Tell whether `entry` names a stock model that is made from word frequencies."""
    return stock_language(entry) in _LISTS


def _packaged(entry: str, package: str, version: int, path: str) -> Path:
    """Return a file of an installed package, which is not imported."""
    found = find_spec(package)
    for folder in (found and found.submodule_search_locations) or []:
        if (file := Path(folder, path)).is_file():
            return file
    message = f"comes with {package} {version}, which is not installed. Run: pip install 'torchadapt[speech]'"
    raise InputError.at(entry, None, message)


def stock_file(entry: str) -> Path:
    """Return the file of the stock model that `entry` names."""
    language = stock_language(entry)
    if language is None:
        message = (
            "there is no such stock model. Give stock:en for English, general text or an ARPA file. "
            f"The other stock languages are {', '.join(sorted(_LISTS))}."
        )
        raise InputError.at(entry, None, message)
    if language == "en":
        return _packaged(entry, "pocketsphinx", 5, "model/en-us/en-us.lm.bin")
    return _packaged(entry, "wordfreq", 3, f"data/{_LISTS[language]}.msgpack.gz")


def stock_dictionary(entry: str) -> Path:
    """Return the pronunciation dictionary that goes with the stock model that `entry` names."""
    if stock_language(entry) != "en":
        message = "there is no such stock model with a dictionary. Give stock:en for English, or a dictionary's file."
        raise InputError.at(entry, None, message)
    return stock_file(entry).with_name("cmudict-en-us.dict")
