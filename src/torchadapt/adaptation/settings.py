"""These are the settings that all methods share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self

from ..base.errors import InputError, require
from ..base.options import checked
from ..ngram.arpa_read import MAX_ORDER
from ..scale.memory import parse_size
from ..text.alphabet import alphabet_of
from ..text.settings import FileSettings, TextSettings
from ..text.spelling import Case, language_of
from ..text.terms import Term
from ..text.units import kept_for_labels
from .search_keys import search_keys


@dataclass(frozen=True)
class Pruning:
    """These are the keys `prune.*`. An instance is true if it asks for any pruning."""

    size: int | None = None
    threshold: float | None = None

    def __post_init__(self) -> None:
        require(self.size is None or self.size > 0, f"prune.size={self.size} is not valid. Give a number of n-grams.")
        require((self.threshold or 0) >= 0, "prune.threshold must be 0 or more, such as 1e-8.")

    def __bool__(self) -> bool:
        return bool(self.size or self.threshold)


@dataclass(frozen=True)
class Subwords:
    """These are the keys `subwords.*`. An instance is true if it asks for units other than words."""

    model: str | None = None
    size: int | None = None
    type: Literal["unigram", "bpe", "char"] = "unigram"
    encoding: Literal["pieces", "nemo"] = "pieces"

    def __post_init__(self) -> None:
        require(not (self.model and self.size), "Give subwords.model or subwords.size, not both.")
        require(self.size is None or 0 < self.size <= 10**6, "subwords.size must be from 1 to 1,000,000.")

    def __bool__(self) -> bool:
        return bool(self.model or self.size or self.type == "char")


@dataclass(frozen=True)
class SpeechSets:
    """These are the keys `speech.*`, which name audio with references. An instance is true if either is given."""

    dev: str | None = None
    test: str | None = None

    def __bool__(self) -> bool:
        return self.dev is not None or self.test is not None


@dataclass(frozen=True)
class Settings:
    """The keys are described in `conf/train.yaml`.

    A key on text that was left unset has its default here. `given_fields` tells it from one that was set to that.
    """

    task: Literal["lm", "ime"] = "lm"
    order: int = 3
    vocab: int | str | None = None
    closed_vocab: bool = False
    cutoffs: list[int] | None = None
    verbatim: bool = False
    encoding: str | None = None
    text_field: str | None = None
    utterance_ids: bool = False
    plain_text: bool = False
    device: Any = "auto"
    seed: int = 0
    lowercase: bool = False
    uppercase: bool = False
    language: str | bool | None = None
    characters: bool = False
    strip_punctuation: bool = False
    spoken: bool = False
    lines: Literal["sentences", "wrapped"] | None = None
    subwords: Subwords = Subwords()
    prune: Pruning = Pruning()
    general: float | None = None
    asr: str | None = None
    lexicon: str | None = None
    terms: Any = None
    speech: SpeechSets = SpeechSets()
    search: dict[str, Any] | None = None
    memory: int | str | None = None
    cache: str | None = None
    cluster: str | None = None
    _tokeniser: bytes | None = field(default=None, repr=False)
    _given_fields: frozenset[str] = field(default=frozenset(), repr=False)
    _kept: str = field(default="", repr=False)
    _spelt_characters: str | None = field(default=None, repr=False)  # The recogniser's labels have only these.
    _segmented: bool = field(default=False, repr=False)  # A run or a vocabulary has Chinese or Japanese words.
    _spoken_version: int = field(default=TextSettings.spoken_version, repr=False)
    _terms: tuple[Term, ...] = field(default=(), repr=False)  # These are those of `terms` and of runs, once read.
    _is_for_whisper: bool = field(default=False, repr=False)
    _listed: Any = field(default=None, repr=False, compare=False)  # These are the words of the file `vocab`, once read.

    def __post_init__(self) -> None:
        require(1 <= self.order <= MAX_ORDER, f"order={self.order} is not valid. Give 1 to {MAX_ORDER}.")
        require(
            not isinstance(self.vocab, int) or self.vocab > 0, f"vocab={self.vocab}: give a size above 0 or a file."
        )
        require(0 <= self.seed < 2**63, f"seed={self.seed} is not valid. Give a whole number from 0 up.")
        has_subwords = self.subwords or self._tokeniser
        require(
            self.task == "lm" or not (has_subwords or self.strip_punctuation),
            "task=ime keeps its words as they are. Leave subwords.* and strip_punctuation out.",
        )
        require(self.task == "lm" or not self.spoken, "task=ime converts typed text, not speech. Leave spoken out.")
        require(not (self.lowercase and self.uppercase), "Give lowercase=true or uppercase=true, not both.")
        require(
            not self.characters or (self.task == "lm" and not has_subwords),
            "characters=true sets the units by itself. Leave subwords.* and task=ime out.",
        )
        require(self.asr != "", "asr= has no value. Give a recogniser's hub name or folder, or leave the key out.")
        require(self.terms != "", "terms= has no value. Give a file with one term on each line, or leave the key out.")
        require(self.task == "lm" or not self.terms, "task=ime converts typed text, not speech. Leave terms out.")
        require(self.task == "lm" or not self.asr, "task=ime converts typed text, not speech. Leave asr out.")
        language_of(self.language)
        require(0 <= (self.general or 0) <= 1, f"general={self.general} is not valid. Give a share from 0 to 1.")
        if self.memory is not None:
            parse_size(self.memory)
        cutoffs = list(self.cutoffs or [])
        require(
            cutoffs == sorted(cutoffs) and min(cutoffs, default=0) >= 0,
            f"cutoffs={cutoffs} is not valid. Give a count for each order that never falls, such as [0,0,1].",
        )
        try:
            if self.encoding:
                "a".encode(self.encoding)
        except (LookupError, ValueError):
            raise InputError(f"encoding={self.encoding} is not known. Try utf-8, cp1252, gbk or shift_jis.") from None

    @property
    def text(self) -> TextSettings:
        values = {key: getattr(self, key) for key in TEXT_KEYS}
        values["language"] = language_of(self.language)
        values["spoken_version"] = self._spoken_version
        if self._spelt_characters and not self.verbatim:
            values["alphabet"] = alphabet_of(self._spelt_characters, values["language"])
        nemo = self.subwords.encoding == "nemo"
        kept = self._kept
        if (self.strip_punctuation or self.spoken) and self._spelt_characters is not None:
            kept = kept_for_labels(kept, self._spelt_characters)
        text = TextSettings(**values, readings=self.task == "ime", nemo=nemo, tokeniser=self._tokeniser, kept=kept)
        if not text.lacks_units or self.subwords:
            return text
        wants_words = self._segmented or "characters" in self.given_fields
        return replace(text, segmented=wants_words, characters=not wants_words)

    def with_case(self, case: Case | None) -> Self:
        """Return these settings with the keys that put text in `case`. None turns both keys off."""
        return replace(self, lowercase=case == "lower", uppercase=case == "upper")

    def with_text(self, text: TextSettings) -> Self:
        """Return these settings with the keys that give `text`."""
        return replace(
            self,
            **{key: getattr(text, key) for key in TEXT_KEYS},
            task="ime" if text.readings else "lm",
            subwords=replace(self.subwords, encoding="nemo" if text.nemo else "pieces"),
            _tokeniser=text.tokeniser,
            _segmented=text.segmented,
            _spoken_version=text.spoken_version,
        )

    @property
    def given_fields(self) -> frozenset[str]:
        """These are the fields of `text` whose keys were not left unset."""
        return self._given_fields

    @property
    def counted_terms(self) -> list[Term]:
        """These terms enter the model's n-grams. A found term has its counts in the text already."""
        return [term for term in self._terms if term.weight and not term.found]

    @property
    def is_for_whisper(self) -> bool:
        """This tells whether `asr`, or a run among the sources, has turned out to name a Whisper model."""
        return self._is_for_whisper

    @property
    def files(self) -> FileSettings:
        return FileSettings(self.encoding, self.text_field, self.utterance_ids, self.plain_text, self.lines, self.seed)


TEXT_KEYS = [key.name for key in fields(Settings) if key.name in {setting.name for setting in fields(TextSettings)}]
"""These keys each set the field of `TextSettings` that has the same name."""

FILE_KEYS = [key.name for key in fields(FileSettings)]


def read_settings(values: Mapping[str, Any]) -> Settings:
    """Check the keys that all methods share. None leaves a key on text unset, so that a run can bring its own."""
    keys = {key: value for key, value in values.items() if value is not None or key not in ("task", *TEXT_KEYS)}
    given = {key for key in TEXT_KEYS if key in keys} | ({"readings"} if "task" in keys else set())
    if isinstance(subwords := keys.get("subwords"), Mapping):
        keys["subwords"] = {key: value for key, value in subwords.items() if value is not None or key != "encoding"}
        given |= {"nemo"} if "encoding" in keys["subwords"] else set()
    if isinstance(search := keys.get("search"), Mapping):
        keys["search"] = search_keys(search) or None
    return replace(checked(Settings, keys), _given_fields=frozenset(given))
