"""These settings say what is done to text on its way in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial, reduce
from typing import Any, Self

import pyarrow as pa

from .alphabet import alphabet
from .readings import spelling_of, with_readings
from .sentences.inline import without_markup
from .sentences.stage import LineKind
from .spelling import Case, Spelling
from .split import Lines, compose, split
from .spoken.speaker import VERSION, speaker, words_to_leave
from .spoken.world.marks import with_middle_dots
from .spoken.world.segments import in_words, is_written_unspaced
from .subwords import Tokeniser, tokeniser
from .symbols import SYMBOLS
from .units import cutter, words_to_keep

# Every header has these keys. Any other field is written only where it differs from its default, so that adding one
# changes neither the files nor the cache keys of those who do not use it.
_ALWAYS_IN_HEADER = ("verbatim", "readings", "spelt", "lowercase", "strip_punctuation", "nemo")


@dataclass(frozen=True)
class TextSettings:
    """These settings say how lines become words. A model stores them, to treat new text as it did its training text.

    Text goes through `line_steps`, is split into words, has its accents composed unless it is `verbatim`, and goes
    through `word_steps`. A new step needs a field whose default turns it off, and an entry in one of the two lists.
    The stored header and the cache keys follow by themselves.

    With `spelt`, each word with a reading becomes the characters of its surface. `tokeniser` is a sentencepiece model,
    and `nemo` writes its pieces in NeMo's encoding. `kept` has those words of a fixed vocabulary
    that no step may cut up. `spoken` implies one case and no punctuation, and `spoken_version` names its rules.
    `alphabet` has the characters of a recogniser, to which words are fitted.
    With `segmented`, Chinese or Japanese is cut into words.
    """

    verbatim: bool = False
    readings: bool = False
    spelt: bool = False
    lowercase: bool = False
    strip_punctuation: bool = False
    nemo: bool = False
    tokeniser: bytes | None = field(default=None, repr=False)
    uppercase: bool = False
    language: str = "en"
    characters: bool = False
    kept: str = field(default="", repr=False)
    spoken: bool = False
    spoken_version: int = VERSION
    alphabet: str = field(default="", repr=False)
    segmented: bool = False

    @property
    def case(self) -> Case | None:
        return "lower" if self.lowercase else "upper" if self.uppercase else "lower" if self.spoken else None

    @property
    def strips(self) -> bool:
        """This tells whether punctuation is taken out."""
        return self.strip_punctuation or self.spoken

    @property
    def lacks_units(self) -> bool:
        """This tells whether `spoken` has yet to be told to cut a language without spaces into characters or words."""
        is_cut = self.characters or self.segmented or self.tokeniser
        return self.spoken and is_written_unspaced(self.language) and not is_cut

    @property
    def _word_spelling(self) -> Spelling:
        return Spelling(not self.verbatim, self.case, self.language)

    @property
    def spelling(self) -> Spelling:
        """This says how a token finds its word in a vocabulary. Pieces, and words with readings, must be exact."""
        return Spelling() if self.tokeniser or self.readings else self._word_spelling

    def keeping(self, fixed: pa.Array) -> Self:
        """Return the settings under which the words of a fixed vocabulary are not cut up."""
        if self.tokeniser or not (self.strips or self.characters):
            return self
        kept = words_to_keep(fixed.to_pylist(), self.spelling, self.strips, self.characters)
        if self.spoken:
            kept = " ".join(sorted({*kept.split(), *words_to_leave(fixed.to_pylist(), self.spelling)}))
        return replace(self, kept=kept)

    def _in_one_case(self, words: list[str]) -> list[str]:
        cased = self._word_spelling.cased
        # Lower case turns `<UNK>` and `<S>` into our own marks.
        return [word if self.uppercase and word in SYMBOLS else cased(word) for word in words]

    @property
    def line_steps(self) -> list[Callable[[bytes], bytes]]:
        """These steps need a word's context. In this order, they rewrite UTF-8 lines and keep their number."""
        steps: list[Callable[[bytes], bytes] | None] = [
            without_markup if self.spoken else None,
            speaker(self.kept, self._word_spelling).said if self.spoken else None,
            with_readings if self.readings else None,
        ]
        return [step for step in steps if step is not None]

    @property
    def word_steps(self) -> list[Callable[[list[str]], list[str]]]:
        """These steps see only the distinct words of a text, in this order.

        Each returns, for each string that it is given, any number of words with spaces between them, and the next step
        is given those strings. A step must leave `<s>` and `</s>` as they are.
        """
        steps = [
            spelling_of if self.spelt else None,
            cutter(self.kept, self.spelling).without_punctuation if self.strips and not self.spelt else None,
            speaker(self.kept, self._word_spelling).without_symbols if self.spoken else None,
            self._in_one_case if self.case and not self.spelt else None,
            with_middle_dots if self.spoken and self.language == "ca" else None,
            alphabet(self.alphabet, self.language).fitted if self.alphabet else None,
            partial(in_words, self.language) if self.segmented and not self.characters else None,
            cutter(self.kept, self.spelling).in_characters if self.characters else None,
            self.subwords.spell if self.subwords else None,
        ]
        return [step for step in steps if step is not None]

    @property
    def subwords(self) -> Tokeniser | None:
        return tokeniser(self.tokeniser, self.nemo) if self.tokeniser is not None else None

    @property
    def in_words(self) -> Self:
        """These are the same settings without the steps that cut words into smaller units."""
        return replace(self, spelt=False, characters=False, nemo=False, tokeniser=None)

    @property
    def uses_language(self) -> bool:
        """This tells whether any step depends on `language`."""
        return self.case is not None

    @property
    def respells(self) -> bool:
        """This tells whether a corpus in memory must be read again. Adding readings alone is no reason for that."""
        return any(step is not with_readings for step in [*self.line_steps, *self.word_steps])

    def respell(self, words: list[str]) -> list[str]:
        """Return the tokens that each word becomes, with spaces between them."""
        return reduce(lambda spellings, step: step(spellings), self.word_steps, words)

    def split(self, data: bytes) -> Lines:
        """Take UTF-8 lines through all steps."""
        for step in self.line_steps:
            data = step(data)
        lines = split(data) if self.verbatim else compose(split(data))
        return lines.respell(self.respell) if self.word_steps else lines

    def header(self) -> dict[str, Any]:
        """Return the settings as JSON values for a stored header. The tokeniser is left out, to be stored as bytes."""
        return {
            setting.name: getattr(self, setting.name)
            for setting in fields(self)
            if setting.name in _ALWAYS_IN_HEADER
            or (setting.name == "spoken_version" and self.spoken)
            or (setting.name != "tokeniser" and getattr(self, setting.name) != setting.default)
        }

    @property
    def is_of_format_1(self) -> bool:
        """This tells whether the header has only the keys of format version 1."""
        return self.header().keys() == set(_ALWAYS_IN_HEADER)

    @classmethod
    def from_header(cls, header: Mapping[str, Any], tokeniser: bytes | None = None) -> Self:
        """Invert `header`. A missing key takes its default, and an unknown key raises TypeError."""
        return cls(**header, tokeniser=tokeniser)


@dataclass(frozen=True)
class FileSettings:
    """These settings say how the files of one command were saved. A model does not store them.

    `seed` draws the sentences of a grammar.
    """

    encoding: str | None = None
    text_field: str | None = None
    utterance_ids: bool = False
    plain_text: bool = False
    lines: LineKind | None = None
    seed: int = 0
