"""These notes tell that `language` does not suit a text, or that its numbers cannot be said."""

import unicodedata
from collections import Counter
from collections.abc import Mapping

from ....base.errors import log
from .numerals import has_numerals, library_code, numerals

_SCRIPT_NAMES = {"CJK": "Han", "HIRAGANA": "kana", "KATAKANA": "kana", "KATAKANA-HIRAGANA": "kana"}
_SECOND_SCRIPTS = {"ja": "kana", "sr": "Latin", "ko": "Han"}
_LIKELY_LANGUAGES = {
    "Latin": "en", "Han": "zh", "kana": "ja", "Hangul": "ko", "Cyrillic": "ru", "Greek": "el", "Arabic": "ar",
    "Hebrew": "he", "Devanagari": "hi", "Thai": "th",
}  # fmt: skip
# Text in any script has Latin names and commands, so it takes more of those to be evidence.
_TELLING_SHARE, _TELLING_LATIN_SHARE = 0.2, 0.9


def _scripts(text: str) -> Counter[str]:
    """Count the letters of each script."""
    scripts: Counter[str] = Counter()
    for letter, count in Counter(unicodedata.normalize("NFKC", text)).items():
        if letter.isalpha():
            name = unicodedata.name(letter, "CJK").split(" ")[0]
            scripts[_SCRIPT_NAMES.get(name, name.title())] += count
    return scripts


def _foreign_script(text: str, language: str) -> str | None:
    code = library_code(language)
    expected_scripts = (
        {"Latin"} if code == "en" else {*_scripts("".join(numerals(code).digits)), _SECOND_SCRIPTS.get(code)}
    )
    scripts = _scripts(text)
    telling = [
        script
        for script, count in scripts.most_common()
        if script not in expected_scripts
        and count > (_TELLING_LATIN_SHARE if script == "Latin" else _TELLING_SHARE) * scripts.total()
    ]
    return "kana" if "kana" in telling else next(iter(telling), None)


def note_language(samples: Mapping[str, str], language: str) -> None:
    """Warn if `language` has no number words, or if a text is in another script. `samples` has some of each text."""
    if language != "en" and not has_numerals(language):
        log.warning(
            f"There are no number words for language={language}, so digits stay as they are and symbols are left out. "
            "Write them as words in the text, or check the language's two-letter code."
        )
        return
    for name, sample in samples.items():
        if script := _foreign_script(sample, language):
            example = f", such as language={_LIKELY_LANGUAGES[script]}" if script in _LIKELY_LANGUAGES else ""
            log.warning(
                f"{name} is written in {script} script, but its numbers and symbols are said as in "
                f"language={language}. Give the text's own language{example}."
            )
