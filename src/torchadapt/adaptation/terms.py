"""A run's terms are gathered here: from the key `terms`, and from the runs among its sources."""

from dataclasses import replace

from ..base.errors import log, quote
from ..text.corpus import Corpus
from ..text.source import Source
from ..text.terms import merged_terms, read_terms
from .inputs import Inputs
from .run_settings import stored_speech


def with_terms(inputs: Inputs) -> Inputs:
    """Read the terms, and return the inputs whose settings hold them."""
    settings = inputs.settings
    inherited = [stored_speech(source).terms for source in inputs.training_sources]
    terms = merged_terms(*inherited, read_terms(settings.terms, settings.files))
    return replace(inputs, settings=replace(settings, _terms=terms))


def with_terms_as_text(inputs: Inputs) -> Inputs:
    """Where there is no other source, return the inputs in which each way to say a term is a sentence."""
    terms = inputs.settings.counted_terms
    if inputs.training_sources or not terms:
        return inputs
    log.warning(
        f"The model has only the terms, such as {quote(terms[0].written)}, and model.arpa knows no other words. "
        "Give general text as corpora.files."
    )
    sentences = "\n".join(way for term in terms for way in (term.written, *term.said))
    return replace(inputs, corpora=[Source(Corpus.from_documents([sentences], name="the terms"))])
