"""The three rerankers share these options, and read a recogniser's lists into this form."""

from dataclasses import dataclass
from typing import Literal

from ..adaptation.settings import Settings
from ..ngram.arpa_read import Listing
from ..rerank.lists import NbestLists
from ..text.corpus import Corpus
from ..text.source import Source


@dataclass(frozen=True)
class RerankOptions:
    """A subclass adds the keys of its own trainer, and the methods of a `rerank.train.Trainer`."""

    trains_on_lists = True

    ngrams: int
    unit: Literal["word", "character", "letter"] | None
    first_pass: Literal["background", "linear"]
    characters: bool | None
    precision: Literal["float32", "bfloat16"]
    nbest_format: str | None
    acoustic_scale: float | None
    train_references: str | None
    dev_references: str | None
    test_references: str | None


@dataclass(frozen=True)
class RecogniserLists:
    """`lists` are kept by `train`, `dev` and `test`. Each of `corpora` gives a feature. Some models are unread."""

    settings: Settings
    lists: dict[str, NbestLists]
    corpora: list[Corpus | Listing | Source]
    names: list[str]
