"""A back-off model's entries are read here from a file of any format. Only our own format needs torch."""

from ..base.errors import InputError
from ..ngram.arpa_read import Listing, read_arpa
from ..ngram.frequencies_read import read_frequencies
from ..ngram.sphinx_read import read_sphinx
from ..text.hub import NO_NGRAMS
from ..text.source import Source
from .stored_header import CAUSAL_KINDS, stored_kind


def is_causal(source: Source) -> bool:
    """Tell whether a source is a causal neural model: one of Transformers, or a run that holds one."""
    return source.kind == "causal" or (source.kind == "stored" and stored_kind(source.files[0].path) in CAUSAL_KINDS)


def _stored_listing(source: Source) -> Listing:
    import torch

    from ..ngram.backoff import BackoffModel
    from .store import read_stored

    model = read_stored(source.files[0].path, torch.device("cpu"))
    if not isinstance(model, BackoffModel):
        raise InputError.at(
            source.name,
            None,
            f"holds a {model.kind} model. Only back-off models can be mixed or serve as vocab=. Give an ARPA file, "
            "or a run that has one.",
        )
    return model.listing(source.name)


def read_listing(source: Source) -> Listing:
    """Read the entries of a back-off model, in whichever format it is."""
    if is_causal(source):
        raise InputError.at(source.name, None, NO_NGRAMS)
    if source.kind == "stored":
        return _stored_listing(source)
    if source.kind == "frequencies":
        return read_frequencies(source.name)
    return read_sphinx(source.files[0]) if source.kind == "sphinx" else read_arpa(source.files[0])
