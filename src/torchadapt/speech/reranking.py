"""The key `rerank` gives a search a second pass, which reorders the list of each segment."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..adaptation.list_origin import note_other_first_pass
from ..adaptation.loading import Loader
from ..adaptation.second_pass import note_rescore_keys, rescorer_of
from ..adaptation.settings import Settings
from ..base.errors import require
from ..base.observer import Observer
from ..decode.fusion.options import FusionOptions
from ..decode.hypotheses import Hypothesis
from ..decode.options import MAX_COUNT, RESCORED_COUNT
from ..models.base import LanguageModel
from ..pretrained.causal import CausalModel
from ..pretrained.description import RecogniserInfo
from ..rerank.lists import NbestLists
from ..rerank.model import Reranker
from ..rerank.options import RescoreOptions
from ..rerank.rescoring import Rescorer
from ..text.hub import is_pretrained
from ..text.settings import TextSettings
from ..text.written.forms import Respeller
from ..text.written.mentions import TermFinder
from .first_pass import described
from .guidance import Guidance
from .written import finder_of_given_terms, respeller_of_search


@dataclass(frozen=True)
class Reranking:
    """The `rescorer` chooses among `depth` transcripts, but not one with fewer of the user's `terms` than the first.

    A general model finds any rare name unlikely, and would otherwise undo what the terms were given for.
    """

    rescorer: Rescorer
    depth: int
    terms: TermFinder | None = None

    def _keeping_terms(self, hypotheses: Sequence[Hypothesis]) -> list[Hypothesis]:
        def mentions(hypothesis: Hypothesis) -> int:
            return len(list(self.terms.mentions(hypothesis.text))) if self.terms else 0

        least = mentions(hypotheses[0])
        return [hypothesis for hypothesis in hypotheses if not least or mentions(hypothesis) >= least]

    def reordered(self, lists: Sequence[Sequence[Hypothesis]]) -> list[list[Hypothesis]]:
        """Return the lists with their new scores, the best first. Each hypothesis keeps its words and their times."""
        results = self.rescorer.reordered([self._keeping_terms(hypotheses[: self.depth]) for hypotheses in lists])
        for result, hypotheses in zip(results, lists, strict=True):
            texts, lowest = {one.text for one in result}, result[-1].score
            result += [replace(one, score=min(one.score, lowest)) for one in hypotheses if one.text not in texts]
        return results


def _scores_as_written(
    score: Callable[[NbestLists], np.ndarray], respeller: Respeller, lists: NbestLists
) -> np.ndarray:
    return score(replace(lists, texts=list(map(respeller.text, lists.texts))))


def second_model(rerank: Any, language: str, given: Settings, load: Loader, observer: Observer) -> Any:
    """Return the model that `rerank` is or names, or None. Anybody's ARPA file reads hypotheses in spoken form."""
    if not isinstance(rerank, str | os.PathLike):
        return rerank
    settings = Settings(encoding=given.encoding, language=language if is_pretrained(os.fspath(rerank)) else None)
    model = load(rerank, given.device, settings, TextSettings(spoken=True, language=language))
    if isinstance(model, CausalModel):
        model.observer = observer  # Only the download shows: the progress of each batch would hide that of the audio.
        model.load()
        model.observer = Observer()
    return model


def reranking_for(
    second: Any, options: RescoreOptions, model: Any, guidance: Guidance, info: RecogniserInfo, keys: dict[str, Any]
) -> Reranking | None:
    """Return the second pass by the model `second`, or None, after a search under `model` with these `keys`.

    A reranker sees as many hypotheses as it was trained on, and spelt as those were. A causal model sees their written
    forms, and an n-gram model the words of the search.
    """
    note_rescore_keys(options, second)
    if second is None:
        return None
    rescorer = rescorer_of(second, options.after(info.kind))
    require(
        not second.text.readings,
        "rerank= is a run of task=ime, which is not for speech. Give hf:NAME, or a run that was made for speech.",
    )
    require((options.count or 1) <= MAX_COUNT, f"rescore.count must be from 1 to {MAX_COUNT}.")
    depth = RESCORED_COUNT if info.kind == "ctc" else FusionOptions().with_keys(keys).beams
    is_written = not isinstance(second, LanguageModel)
    if isinstance(second, Reranker):
        if trained_on := second.speech.first_pass:
            depth, is_written = min(trained_on.count, MAX_COUNT), trained_on.written
        note_other_first_pass(trained_on, described(info, guidance, keys, depth, is_written))
    if respeller := respeller_of_search(model, guidance, info, is_written):
        rescorer = replace(rescorer, score=partial(_scores_as_written, rescorer.score, respeller))
    return Reranking(rescorer, options.count or depth, finder_of_given_terms(model, guidance, info))
