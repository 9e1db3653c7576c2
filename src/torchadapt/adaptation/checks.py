"""These checks raise an alarm where a finished model cannot be right, or cannot be used."""

from collections.abc import Sequence

from ..base.alarms import alarm
from ..base.errors import quote
from ..metrics.error_rate import Unit
from ..metrics.perplexity import Perplexity
from ..models.base import LanguageModel
from ..ngram.backoff import BackoffModel
from ..text.corpus import Corpus
from ..text.mismatch import MOST_OOV, check_oov, unspaced_example
from .dataset import Dataset

_DECODER_ORDERS = {"KenLM": range(2, 7), "pocketsphinx": range(1, 6)}
_SAMPLED_REFERENCES = 200


def check_text(model: LanguageModel, text: Corpus, oov: int) -> None:
    """Check a text that the model was measured on, and in which it lacked `oov` running words."""
    check_oov(text.name, (text.words, text.word_counts()), model.vocabulary.array, oov)


def check_held_out(figure: Perplexity) -> None:
    """Check that the figure on held-out text rests on most of its words."""
    share = figure.oov / max(figure.tokens - figure.sentences, 1)
    if share > MOST_OOV:
        alarm(
            f"{share:.0%} of the held-out words are unknown to the model that scored them. The held-out perplexity "
            "leaves them out, so it says little. Deal with any warning above, or give more text. If the run has no "
            "general model to adapt, give one as corpora.files, or name your recogniser as asr."
        )


def check_vocabulary(dataset: Dataset) -> None:
    """Check that a vocabulary that the settings restrict still has most of each training text."""
    settings = dataset.settings
    if settings.vocab or (settings.cutoffs and settings.cutoffs[0]):
        remedy = "Give a vocab= that has more of them." if settings.vocab else "Lower the first count of cutoffs=."
        for text in dataset.texts:
            words = dataset.vocabulary.respelt(text.words)
            check_oov(text.name, (words, text.counts), dataset.vocabulary.array, otherwise=remedy)


def check_order(model: LanguageModel) -> None:
    """Say which decoders will refuse the model's ARPA file for its order."""
    refusing = {name: orders for name, orders in _DECODER_ORDERS.items() if model.order not in orders}
    if refusing and isinstance(model, BackoffModel):
        limits = " and ".join(f"{name} (orders {orders[0]} to {orders[-1]})" for name, orders in refusing.items())
        nearest = min(range(2, 6), key=lambda order: abs(order - model.order))
        alarm(f"{limits}, as usually built, will refuse order {model.order}. To load it there, give order={nearest}.")


def _unspaced_phrase(references: Sequence[str]) -> str | None:
    return unspaced_example(" ".join(references[:: len(references) // _SAMPLED_REFERENCES + 1]).split())


def default_error_unit(references: Sequence[str]) -> Unit:
    """Choose words, unless the references have no spaces between them."""
    return "letter" if _unspaced_phrase(references) else "word"


def check_error_unit(references: Sequence[str], unit: Unit) -> None:
    """Raise an alarm if word errors are counted against references that have no spaces between their words."""
    if unit == "word" and (example := _unspaced_phrase(references)):
        alarm(
            f"The references have no spaces between their words, so a whole phrase such as {quote(example, 30)} counts "
            "as one word. Count characters: unit=character in evaluate, or method.unit=character in train."
        )
