"""The two kinds of recogniser are loaded and searched here, behind one interface. Nothing at the top imports torch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from ..base.observer import Observer
from ..pretrained.description import RecogniserInfo
from .guidance import Guidance
from .segments import Segment

if TYPE_CHECKING:
    import torch

    from ..decode.hypotheses import Hypothesis
    from .reranking import Reranking
    from .whisper_words import WordTimer


@dataclass(frozen=True)
class Search:
    """A search is a decoder with its keys `search.*`, and gives `count` texts for an utterance.

    The best text's words get times if it `is_timed`. For Whisper that takes a pass of its own, which the `timer` makes.
    A `reranking` is a second pass over each segment's list.
    """

    decoder: Any
    keys: Mapping[str, Any] = field(default_factory=dict)
    count: int = 1
    is_timed: bool = True
    timer: "WordTimer | None" = None
    reranking: "Reranking | None" = None

    @property
    def depth(self) -> int:
        """This is how many texts the decoder is asked for."""
        return max(self.count, self.reranking.depth) if self.reranking else self.count


def load_recogniser(info: RecogniserInfo, device: "torch.device", observer: Observer | None = None) -> Any:
    """Return a `CTCRecogniser` or a `WhisperRecogniser`."""
    from ..pretrained.ctc import CTCRecogniser
    from ..pretrained.whisper import WhisperRecogniser

    return (CTCRecogniser if info.kind == "ctc" else WhisperRecogniser)(info, device, observer)


def search_for(guidance: Guidance, recogniser: Any, keys: Mapping[str, Any] | None = None) -> Search:
    """Return a search of the recogniser's outputs for the best text, without times."""
    info, model, terms, language = recogniser.info, guidance.model, guidance.terms, guidance.language
    if info.kind == "ctc":
        from ..decode.ctc import CTCDecoder

        ctc = CTCDecoder(model, info.labels, info.blank, terms, language=language, written=False)
        return Search(ctc, keys or {}, is_timed=False)
    from ..decode.fusion.decoder import WhisperDecoder
    from .whisper_words import WordTimer

    decoder = WhisperDecoder(recogniser, model, guidance.background, terms, language)
    return Search(decoder, keys or {}, is_timed=False, timer=WordTimer(recogniser, language))


def _whisper_lists(batch: Sequence[Segment], searches: Sequence[Search]) -> "list[list[list[Hypothesis]]]":
    """Make all searches in one pass, in which they share Whisper's work. Silent segments have an empty text."""
    import torch

    from ..decode.fusion.decoder import decode_together
    from ..decode.hypotheses import Hypothesis

    timers = [search.timer for search in searches if search.timer]
    device = timers[0].recogniser.device
    heard = [place for place, segment in enumerate(batch) if segment.outputs.size]
    encoded = [torch.from_numpy(batch[place].outputs).to(device) for place in heard]
    lists = [[[Hypothesis("", 0.0, list)] for _ in batch] for _ in searches]
    if heard:
        found = decode_together(encoded, [(search.decoder, dict(search.keys), search.depth) for search in searches])
        for timer, by_segment, decoded in zip(timers, lists, found, strict=True):
            for place, frames, texts in zip(heard, encoded, decoded, strict=True):
                words_of = partial(timer.words, frames, batch[place].levels)
                by_segment[place] = [Hypothesis(one.text, one.score, partial(words_of, one)) for one in texts]
    return lists


def lists_of(batch: Sequence[Segment], searches: Sequence[Search]) -> "list[list[list[Hypothesis]]]":
    """Return the N-best lists by search and by segment. All searches are for one recogniser."""
    if searches[0].timer:
        found = _whisper_lists(batch, searches)
    else:
        outputs = [segment.outputs for segment in batch]
        found = [search.decoder.decode(outputs, count=search.depth, **search.keys) for search in searches]
    return [
        [texts[: search.count] for texts in search.reranking.reordered(lists)] if search.reranking else lists
        for search, lists in zip(searches, found, strict=True)
    ]
