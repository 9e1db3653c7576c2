"""These are the settings that all methods share."""

from dataclasses import dataclass, field
from typing import Any, Literal

from ..base.errors import InputError, require
from ..ngram.arpa_read import MAX_ORDER
from ..scale.memory import parse_size
from ..text.case import language_of
from ..text.settings import FileSettings, TextSettings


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
        require(self or self.encoding == "pieces", "subwords.encoding needs a tokeniser. Give subwords.model.")

    def __bool__(self) -> bool:
        return bool(self.model or self.size or self.type == "char")


@dataclass(frozen=True)
class Settings:
    """The keys are described in `conf/train.yaml`."""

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
    subwords: Subwords = Subwords()
    prune: Pruning = Pruning()
    memory: int | str | None = None
    cache: str | None = None
    cluster: str | None = None
    _tokeniser: bytes | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require(1 <= self.order <= MAX_ORDER, f"order={self.order} is not valid. Give 1 to {MAX_ORDER}.")
        require(
            not isinstance(self.vocab, int) or self.vocab > 0, f"vocab={self.vocab}: give a size above 0 or a file."
        )
        require(0 <= self.seed < 2**63, f"seed={self.seed} is not valid. Give a whole number from 0 up.")
        require(
            self.task == "lm" or not (self.subwords or self.strip_punctuation),
            "task=ime keeps its words as they are. Leave subwords.* and strip_punctuation out.",
        )
        require(not (self.lowercase and self.uppercase), "Give lowercase=true or uppercase=true, not both.")
        require(
            not self.characters or (self.task == "lm" and not self.subwords),
            "characters=true sets the units by itself. Leave subwords.* and task=ime out.",
        )
        language_of(self.language)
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
        return TextSettings(
            verbatim=self.verbatim,
            readings=self.task == "ime",
            lowercase=self.lowercase,
            uppercase=self.uppercase,
            language=language_of(self.language),
            characters=self.characters,
            strip_punctuation=self.strip_punctuation,
            nemo=self.subwords.encoding == "nemo",
            tokeniser=self._tokeniser,
        )

    @property
    def files(self) -> FileSettings:
        return FileSettings(self.encoding, self.text_field, self.utterance_ids, self.plain_text)
