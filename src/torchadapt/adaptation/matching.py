"""A run's settings are fitted here to the words that a vocabulary file or a finished model has fixed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow as pa

from ..base.errors import InputError, log
from ..ngram.arpa_read import Listing
from ..text.corpus import Corpus
from ..text.fixed import case_of, commonest_words, has_plain_characters, has_unspaced_words, is_unspaced, known_share
from ..text.pieces import Text
from ..text.split import places, strings
from ..text.vocabulary import Vocabulary
from .settings import Settings
from .vocabulary import listed_words

Sources = TypeVar("Sources", bound=Sequence[Text | Corpus | Listing | None])

# A change of case is called for if it lets the vocabulary know this share of a text's words in addition.
_WORTH_A_CHANGE = 0.02
_USELESS_WITHOUT = 0.3


def _with_open_case_of(settings: Settings, words: pa.Array) -> Settings:
    """Under `spoken`, text takes the case of these fixed words, unless a key or a run has chosen one."""
    is_open = settings.spoken and not settings.lowercase and "uppercase" not in settings.given_fields
    return settings.with_case("upper") if is_open and case_of(words) == "upper" else settings


def _word_counts(text: Text | Corpus) -> tuple[pa.Array, np.ndarray]:
    return text.words, text.counts if isinstance(text, Text) else text.word_counts()


@dataclass(frozen=True)
class FixedWords:
    """These `words` belong to the file `name`: the one that `vocab` names if `is_list`, and else the first model.

    `all_words` has those of the other models too.
    """

    name: str
    words: pa.Array
    all_words: pa.Array
    is_list: bool

    @classmethod
    def of(cls, settings: Settings, models: Sequence[Listing]) -> "FixedWords | None":
        """Return the words that a run must keep to, or None if its texts alone decide."""
        if isinstance(settings.vocab, str):
            words = listed_words(settings)
            return cls(settings.vocab, words, words, True)
        if not models:
            return None
        return cls(models[0].name, models[0].words, pa.concat_arrays([model.words for model in models]), False)

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary.union([self.words])

    def kept_by(self, settings: Settings) -> Settings:
        """Return the settings under which these words are not cut up, and a list is not read again.

        A case that is still open becomes that of these words.
        """
        if not settings.text.subwords:
            settings = _with_open_case_of(settings, self.words)
        if settings.text.characters and not settings.characters and has_unspaced_words(self.words):
            settings = replace(settings, _segmented=True)
        listed = self.words if self.is_list else None
        return replace(settings, _kept=settings.text.keeping(self.all_words).kept, _listed=listed)

    def _with_units(self, settings: Settings, texts: Sequence[Text | Corpus]) -> Settings:
        if settings.text.characters or "characters" in settings.given_fields or not has_plain_characters(self.words):
            return settings
        if not any(is_unspaced(*_word_counts(text)) for text in texts):
            return settings
        log.warning(f"{self.name} has plain characters, so the text is split into them, as with characters=true.")
        return self.kept_by(replace(settings, characters=True))

    def _with_case(self, settings: Settings, texts: Sequence[Text | Corpus]) -> Settings:
        fixed_case, given = case_of(self.words), settings.text.case
        if given:
            if fixed_case and fixed_case != given and not self.is_list:
                log.warning(
                    f"{self.name} is in {fixed_case} case, and its words keep their spelling. "
                    f"Give {fixed_case}case=true in place of {given}case=true, so that new words are spelt alike."
                )
            return settings
        case = fixed_case or "lower"
        changed = settings.with_case(case)
        gain, name = 0.0, ""
        for text in texts:
            words = commonest_words(*_word_counts(text))
            after, before = (known_share(*words, self._vocabulary, tried.text) for tried in (changed, settings))
            gain, name = max((gain, name), (after - before, text.name))
        fault = f"{gain:.0%} of the words of {name} differ from those of {self.name} only in case"
        is_declined = f"{case}case" in settings.given_fields
        if gain < (_WORTH_A_CHANGE if fixed_case else _USELESS_WITHOUT):
            return settings
        if self.is_list and gain >= _USELESS_WITHOUT:
            raise InputError(f"{fault}, and would be unknown. Give {case}case=true.")
        if self.is_list or not fixed_case:
            log.warning(f"{fault}. To match them, give {case}case=true.")
        elif not is_declined:
            log.warning(f"{fault}, so all text is put in {case} case, as with {case}case=true.")
            return self.kept_by(changed)
        return settings

    def called_for(self, settings: Settings, texts: Sequence[Text | Corpus]) -> Settings:
        """Return the settings with the units and the case that the `texts`, read under them, turn out to need."""
        if settings.verbatim or settings.text.readings or settings.text.subwords:
            return settings
        return self._with_case(self._with_units(settings, texts), texts)


def _require_case_of_tokeniser(settings: Settings, texts: Sequence[Text | Corpus]) -> None:
    """Refuse texts that the tokeniser cannot spell, if its pieces have a case that the settings do not ask for."""
    tokeniser = settings.text.subwords
    if not tokeniser or (case := case_of(strings(tokeniser.pieces))) in (None, settings.text.case):
        return
    for text in texts:
        tokens, counts = _word_counts(text)
        share = counts[places(tokens, strings([tokeniser.unknown_token])) == 0].sum() / max(counts.sum(), 1)
        if share >= _USELESS_WITHOUT:
            fault = f"{share:.0%} of its tokens are unknown to the tokeniser, whose pieces are in {case} case"
            raise InputError.at(text.name, None, f"{fault}. Give {case}case=true.")


def read_matched(
    settings: Settings, models: Sequence[Listing], read: Callable[[Settings], Sources]
) -> tuple[Settings, Sources]:
    """Call `read` with the settings that match text to the words of `vocab` or of the `models`. Return both.

    It is called a second time if the text turns out to need another case or other units.
    """
    if tokeniser := settings.text.subwords:
        settings = _with_open_case_of(settings, strings(tokeniser.pieces))
    fixed = FixedWords.of(settings, models)
    settings = fixed.kept_by(settings) if fixed else settings
    sources = read(settings)
    texts = [source for source in sources if isinstance(source, Text | Corpus)]
    _require_case_of_tokeniser(settings, texts)
    needed = fixed.called_for(settings, texts) if fixed else settings
    if needed == settings:
        return settings, sources
    del sources, texts  # This gives their share of the memory budget back.
    return needed, read(needed)
