"""What guides a search is gathered here, from a model and the keys. Nothing at the top imports torch."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..adaptation.background import background_of
from ..adaptation.loading import Loader, model_for_speech
from ..adaptation.settings import Settings
from ..base.errors import log, require
from ..pretrained.description import RecogniserInfo
from ..text.stock import has_stock
from ..text.symbols import MARKS
from ..text.terms import Term, merged_terms
from ..text.units import UNSPACED

_IS_UNSPACED = re.compile(f"[{UNSPACED}]")
_PIECE_MARKS = ("▁", "##")


@dataclass(frozen=True)
class Guidance:
    """A search in `language` favours `terms` and what `model` finds likely: for Whisper, likelier than `background`.

    With neither a model nor terms, the recogniser is alone.
    """

    language: str = "en"
    model: Any = None
    background: Any = None
    terms: tuple[Term, ...] = ()


def _is_of_text(model: Any) -> bool:
    from ..models.base import LanguageModel

    return isinstance(model, LanguageModel) and not model.text.readings


def _unfit_units(model: Any) -> str | None:
    """Say why fusion cannot follow a model's tokens, or return None. Anybody's ARPA file shows that by its words."""
    words = model.vocabulary.words[len(MARKS) :]
    if model.text.subwords or sum(word.startswith(_PIECE_MARKS) for word in words) > len(words) / 10:
        return "is made of subwords. Train it on whole words"
    if not any(character.isalnum() for word in words for character in word):
        return "has no words. Give another"
    unspaced = [word for word in words if not word.isascii() and _IS_UNSPACED.search(word)]
    if sum(len(word) > 1 for word in unspaced) > len(words) / 2:
        return "is made of words, in a script without spaces. Train it on characters"
    is_spelt = model.text.characters or sum(len(word) == 1 for word in words) > max(0.9 * len(words), 10)
    if is_spelt and not unspaced:
        return "is made of letters. Train it on whole words"
    return None


def _background(model: Any, named: Any, given: Settings, load: Loader) -> Any:
    """Return the background that the key has `named`, else the model's own, else its language's stock model or None."""
    if named is None:
        if (kept := background_of(model, load)) is not None:
            return kept
        if not has_stock(model.text.language):
            return None
        named = f"stock:{model.text.language}"
        log.info(
            f"The model keeps no background, so its words are favoured relative to {named}. To use another general "
            "model, give background=."
        )
    if isinstance(named, str | os.PathLike):
        background = load(named, model.device, Settings(encoding=given.encoding), model.text)
    else:
        require(hasattr(named, "kind"), "background must be a loaded model, a path or None.")
        background = model_for_speech(named, Settings(), load).to(model.device)
    require(_is_of_text(background), "background= needs an n-gram model of text. Give a run or an ARPA file.")
    return background.backoff_part()


def guidance_for(
    model: Any,
    info: RecogniserInfo | None,
    given: Settings,
    load: Loader,
    terms: Sequence[Term] = (),
    background: Any = None,
) -> Guidance:
    """Return what guides a recogniser under a loaded model or None. `terms` add to the model's own.

    Without `info`, the recogniser is a Whisper that the caller runs.
    """
    require(
        model is None or _is_of_text(model),
        "For speech, model= must be an n-gram model that was not made with task=ime. Give a reranker or a neural model "
        "as rerank=.",
    )
    terms = merged_terms(model.speech.terms if model else (), terms)
    language = model.text.language if model else given.text.language
    is_ctc = info is not None and info.kind == "ctc"
    if is_ctc or model is None:
        if background is not None:
            log.warning("background= has no effect: it is used only with Whisper and a model=.")
    elif "language" in given.given_fields and given.text.language != language:
        log.warning(
            f"Whisper transcribes language={given.text.language}, but the model is for {language}, so only the "
            "model's terms are used."
        )
        model, language = None, given.text.language
    if is_ctc:
        return Guidance(language, model, None, terms)
    if info:
        info.whisper_language(language)
    if model is None:
        return Guidance(language, terms=terms)
    if fault := _unfit_units(model):
        log.warning(f"Only terms guide Whisper: the model {fault}.")
        return Guidance(language, terms=terms)
    if (general := _background(model, background, given, load)) is None:
        log.warning(
            f"Only terms guide Whisper: the model keeps no background, and language={language} has no stock model. "
            "Give a model of general text as background=, or train with such text as corpora.files."
        )
        return Guidance(language, terms=terms)
    if fault := _unfit_units(general):
        log.warning(f"Only terms guide Whisper: the background {fault}.")
        return Guidance(language, terms=terms)
    return Guidance(language, model, general, terms)
