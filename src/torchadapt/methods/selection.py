"""This method selects data by direct likelihood maximisation (Shinozaki and others, 2011), or by its baselines."""

from typing import TYPE_CHECKING

from ..adaptation.inputs import Inputs
from ..adaptation.matching import read_matched
from ..adaptation.reading import Reader
from ..base.errors import require
from ..selection.options import SelectionOptions as Options
from ..selection.pool import Pool
from ..text.mismatch import check_sources
from ..text.overlap import Overlap
from ..text.vocabulary import Vocabulary
from .selection_data import SelectionData

if TYPE_CHECKING:
    from ..adaptation.fitting import Fitted
    from ..adaptation.workspace import Workspace


def check(inputs: Inputs, options: Options) -> None:
    require(inputs.corpora, "method=selection needs a pool of text to select from. Give corpora.files.")
    for source in inputs.training_sources:
        source.require_text("method=selection")
    inputs.require_tuning_text("method=selection")


def read(inputs: Inputs, options: Options, reader: Reader) -> SelectionData:
    """Read the domain's texts, and scan the pool in units."""
    sources = inputs.train, inputs.dev, inputs.test
    settings, (train, dev, test) = read_matched(
        inputs.settings, [], lambda settings: [source.read(settings.text) if source else None for source in sources]
    )
    text, unit = settings.text, None if options.unit == "document" else options.unit
    domain = train or dev
    assert domain
    pool, vocabulary = (
        Pool(inputs.corpora, text, unit, reader.observer, reader.budget),
        Vocabulary.union([domain.words]),
    )
    overlap = Overlap([dev, test])
    pool.scan(vocabulary, overlap)
    if train and options.add_domain and not (inputs.train and inputs.train.is_drawn):
        overlap.see(train)
    whole = pool.whole
    check_sources({whole.name: (whole.words, whole.counts), domain.name: (domain.words, domain.word_counts())}, text)
    if overlap.report(dev):
        dev = None
    return SelectionData(settings, pool, domain, vocabulary, dev, test)


def train(data: SelectionData, options: Options, workspace: "Workspace") -> "Fitted":
    """Rank the pool, choose the share to keep, and estimate a model of it."""
    from .selection_search import Selector

    return Selector(data, options, workspace).run()
