"""Chinese and Japanese are cut into words here, by libraries that extras bring."""

import re
from collections.abc import Callable
from functools import partial

from ....base.errors import InputError
from ...readings import japanese_words
from ...units import UNSPACED

_EXTRAS = {"zh": "rjieba", "cmn": "rjieba", "yue": "rjieba", "ja": "fugashi"}
_PHRASE = re.compile(f"[{UNSPACED}]+")


def is_written_unspaced(language: str) -> bool:
    """Tell whether `spoken` must cut this language into characters or words."""
    return language in _EXTRAS


def _cutter(language: str) -> Callable[[str], list[str]]:
    try:
        if language == "ja":
            import fugashi  # noqa: F401
            import ipadic  # noqa: F401

            return japanese_words
        import rjieba

        return partial(rjieba.cut, hmm=True)
    except ImportError:
        raise InputError(
            f"Cutting language={language} into words needs an extra: pip install 'torchadapt[{_EXTRAS[language]}]'. "
            "A model trained with characters=true needs none."
        ) from None


def in_words(language: str, phrases: list[str]) -> list[str]:
    """Put spaces between the words of each phrase. What is in another script stays whole."""
    cut = _cutter(language)
    return [_PHRASE.sub(lambda match: f" {' '.join(cut(match[0]))} ", phrase).strip(" ") for phrase in phrases]
