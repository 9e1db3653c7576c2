"""Adapt an n-gram language model to a new domain. The public API is what `__all__` names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base.version import __version__ as __version__

__all__ = [
    "BackoffModel",
    "CTCDecoder",
    "Corpus",
    "InputError",
    "InputMethod",
    "LanguageModel",
    "Observer",
    "Reranker",
    "Result",
    "adapt",
    "evaluate",
    "fusion",
    "load",
    "read_corpus",
    "save",
    "similarity",
    "transcribe",
]

if TYPE_CHECKING:
    from .adaptation.result import Result
    from .api import adapt, evaluate, fusion, load, read_corpus, save, similarity, transcribe
    from .base.errors import InputError
    from .base.observer import Observer
    from .decode.ctc import CTCDecoder
    from .ime.convert import InputMethod
    from .models.base import LanguageModel
    from .ngram.backoff import BackoffModel
    from .rerank.model import Reranker
    from .text.corpus import Corpus

# Names are imported on first use, so that the command line can answer, and start reading, before torch is loaded.
_HOMES = {
    "BackoffModel": "ngram.backoff",
    "CTCDecoder": "decode.ctc",
    "Corpus": "text.corpus",
    "InputError": "base.errors",
    "InputMethod": "ime.convert",
    "Reranker": "rerank.model",
    "LanguageModel": "models.base",
    "Observer": "base.observer",
    "Result": "adaptation.result",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'api')}", __name__), name)
