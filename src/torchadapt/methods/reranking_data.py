"""The three rerankers share these options, and check and read their inputs in the same way."""

from dataclasses import dataclass
from typing import Literal

from ..adaptation.dataset import Dataset
from ..adaptation.inputs import Inputs
from ..adaptation.reading import Reader
from ..adaptation.settings import Settings
from ..base.errors import require
from ..ngram.arpa_read import Listing
from ..rerank.lists import NbestLists
from ..rerank.read import read_nbest, require_references
from ..text.corpus import Corpus
from ..text.source import Source


@dataclass(frozen=True)
class RerankOptions:
    """A subclass adds the keys of its own trainer."""

    trains_on_lists = True

    ngrams: int
    unit: Literal["word", "character", "letter"] | None
    first_pass: Literal["background", "linear"]
    characters: bool | None
    nbest_format: str | None
    acoustic_scale: float | None
    train_references: str | None
    dev_references: str | None
    test_references: str | None


@dataclass(frozen=True)
class RecogniserLists:
    """`lists` are kept by `train`, `dev` and `test`. Each of `corpora` gives a feature. Stored models are unread."""

    settings: Settings
    lists: dict[str, NbestLists]
    corpora: list[Corpus | Listing | Source]
    names: list[str]


def check(inputs: Inputs, options: RerankOptions) -> None:
    """Refuse inputs that no reranker can use."""
    require(inputs.train, "A reranker needs domain.train: N-best lists or, with task=ime, surface/reading text.")
    inputs.refuse_pruning("a reranker")
    require(1 <= options.ngrams <= 8, "method.ngrams must be from 1 to 8.")
    if inputs.settings.task == "ime":
        require(inputs.corpora, "task=ime builds its first pass from corpora.files. Give surface/reading text there.")
        inputs.training_sources[-1].require_text("domain.train")
    else:
        require(options.first_pass == "background", "method.first_pass needs task=ime: a recogniser's is given.")


def read(inputs: Inputs, options: RerankOptions, reader: Reader) -> Dataset | RecogniserLists:
    """Read a recogniser's lists or, with `task=ime`, the dataset from which our input method makes its lists."""
    if inputs.settings.task == "ime":
        return reader.dataset(inputs)
    lists = {}
    for name in ("train", "dev", "test"):
        if source := getattr(inputs, name):
            references = getattr(options, f"{name}_references")
            lists[name] = read_nbest(source, references, options.nbest_format, options.acoustic_scale)
            require_references(lists[name])
    corpora = [source if source.kind == "stored" else reader.whole(source) for source in inputs.corpora]
    return RecogniserLists(inputs.settings, lists, corpora, [source.name for source in inputs.corpora])
