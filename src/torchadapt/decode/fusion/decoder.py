"""This is the decoder for Whisper: its beam search, steered by a model and terms, and checked against the plain one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from ...models.base import LanguageModel
from ...ngram.backoff import BackoffModel
from ...pretrained.whisper_steps import PrefixTree, bytes_per_window
from ...rerank.rescoring import in_place_of
from ...tensors.ops import to_device
from ...text.terms import Term
from .beam import FusedSearch, PlainSearch, run
from .choice import final_lists
from .guards import loops_without_speech
from .near_misses import NearMisses
from .options import FusionOptions
from .scorer import Fusion
from .tokens import Tokens

if TYPE_CHECKING:
    from ...pretrained.whisper import WhisperRecogniser

_BATCH_BYTES = 600 << 20  # The keys and values of a batch's sound take at most so much, or those of one window.
_BATCH_BEAMS = 500  # Each beam has a score for every token, so a wide search takes fewer windows at a time.


@dataclass(frozen=True)
class Decoded:
    """This is a transcript of a window, with Whisper's `log_probs` of its `tokens`.

    `score` is a natural logarithm, with the gains of fusion. One below zero is scaled to the length of the list's best
    transcript, so that the scores are in the list's order. `no_speech` is Whisper's probability that nobody speaks.
    """

    text: str
    score: float
    tokens: tuple[int, ...]
    log_probs: tuple[float, ...]
    no_speech: float


class WhisperDecoder:
    """A decoder searches what Whisper's encoder has given for windows of sound.

    It fuses the ratio of `model` to `background` if it has both, and the `terms`. With neither it is plain Whisper.
    A model with classes rescores the lists that the search finds under its back-off part.
    `prompt` is a text that Whisper takes to have come before. `search` are the keys `search.*`.
    """

    def __init__(
        self,
        recogniser: "WhisperRecogniser",
        model: LanguageModel | None = None,
        background: BackoffModel | None = None,
        terms: Sequence[Term] = (),
        language: str = "en",
        prompt: str | None = None,
        **search: Any,
    ) -> None:
        self.recogniser, self.tokens = recogniser, Tokens(recogniser.tokenizer, language, recogniser.device)
        self._part: Any = model.backoff_part() if model else None
        self._rescoring = model if model and background and model.kind != "backoff" else None
        self.fusion = Fusion(self.tokens, self._part, background, terms, language)
        self.options = self.fusion.defaults.with_keys(search)
        self.near_misses, self.task, self.prefix = NearMisses(self.fusion), recogniser.prompt(language), []
        if prompt:
            network = recogniser.network
            earlier = self.tokens.encode([" " + prompt.strip()])[0][1 - network.config.max_target_positions // 2 :]
            self.prefix = [network.generation_config.prev_sot_token_id, *earlier]

    def decode(self, encoded: Sequence[Tensor], count: int = 1, **search: Any) -> list[list[Decoded]]:
        """Return, for each window, up to `count` different transcripts, the best first."""
        return decode_together(encoded, [(self, search, count)])[0]

    def depth(self, options: FusionOptions, count: int) -> int:
        """Return how many transcripts the search must find, so that `count` can be chosen among them."""
        return max(count, options.beams) if self._rescoring else count

    def rescored(self, lists: list[list[Decoded]], options: FusionOptions) -> list[list[Decoded]]:
        """Put a model with classes in the place of its back-off part.

        A list whose first two have one score stays as it is. There the search has put the plain transcript ahead of
        better ones, since the model does not fit the speech.
        """
        if not self._rescoring:
            return lists
        rescorer = in_place_of(self._rescoring, self._part, options.weight or 0.0, self.fusion.text)
        places = [place for place, found in enumerate(lists) if len(found) > 1 and found[0].score > found[1].score]
        changed = dict(zip(places, rescorer.reordered([lists[place] for place in places]), strict=True))
        return [changed.get(place, found) for place, found in enumerate(lists)]


Request = tuple[WhisperDecoder, Mapping[str, Any], int]
"""This asks a decoder, with some keys `search.*` changed, for so many transcripts of each window."""


class _Batch:
    """A batch holds the searches of some windows. Requests share the plain search that they are checked against."""

    def __init__(self, decoder: WhisperDecoder, encoded: Sequence[Tensor]) -> None:
        self._network, self._end = decoder.recogniser.network, decoder.tokens.end
        self.tree = PrefixTree(self._network, encoded)
        self._plain: dict[tuple[int, ...], PlainSearch] = {}
        self._fused: list[FusedSearch] = []

    def starts(self, tokens: Sequence[int]) -> np.ndarray:
        """Return each window's node after these tokens."""
        return self.tree.paths(self.tree.roots, np.tile(tokens, (len(self.tree.roots), 1)))[:, -1]

    def search_for(self, decoder: WhisperDecoder, options: FusionOptions, count: int) -> PlainSearch:
        prompt, beams = [*decoder.prefix, *decoder.task], options.beams_for(1 if decoder.fusion else count)
        if (key := (beams, *prompt)) not in self._plain:
            self._plain[key] = PlainSearch(self.tree, self.starts(prompt), self._end, beams)
        if not decoder.fusion:
            return self._plain[key]
        self._fused.append(FusedSearch(self._plain[key], decoder.fusion, options, count))
        return self._fused[-1]

    def run(self) -> None:
        generation, size = self._network.generation_config, self._network.config.vocab_size
        banned = ([*generation.suppress_tokens, *range(self._end + 1, size)], generation.begin_suppress_tokens)
        never, never_first = (np.array([token for token in tokens if token < size], int) for tokens in banned)
        searches = [*self._plain.values(), *self._fused]
        run(searches, to_device(never, self.tree.device), to_device(never_first, self.tree.device))

    def no_speech(self, decoder: WhisperDecoder) -> list[float]:
        """Return, for each window, the probability of the mark that Whisper has for no speech."""
        nodes, mark = self.starts(decoder.task[:1]), self._network.generation_config.no_timestamps_token_id - 1
        return np.exp(self.tree.token_log_probs(nodes, np.full(len(nodes), mark))).tolist()


def _lists(batch: _Batch, search: PlainSearch, decoder: WhisperDecoder, count: int) -> Iterator[list[Decoded]]:
    no_speech = batch.no_speech(decoder)
    lists = final_lists(search, decoder.near_misses, no_speech) if isinstance(search, FusedSearch) else search.results()
    for endings, silence in zip(lists, no_speech, strict=True):
        if loops_without_speech(endings[0].tokens, silence):
            yield [Decoded("", 0.0, (), (), silence)]
            continue
        texts: dict[str, Decoded] = {}
        for ending in endings:
            text = decoder.tokens.text(ending.tokens)
            score = ending.score if ending.score >= 0 else ending.merit * len(endings[0].log_probs)
            texts.setdefault(
                text, Decoded(text, min(score, endings[0].score), ending.tokens, ending.log_probs[:-1], silence)
            )
        yield list(texts.values())[:count]


@torch.inference_mode()
def decode_together(encoded: Sequence[Tensor], requests: Sequence[Request]) -> list[list[list[Decoded]]]:
    """Return what `decode` would for each request. Their decoders have one recogniser, whose work they share."""
    results: list[list[list[Decoded]]] = [[] for _ in requests]
    first = requests[0][0]
    asked = [(decoder, decoder.options.with_keys(keys), count) for decoder, keys, count in requests]
    widest = max(options.beams_for(count) for _, options, count in asked)
    size = max(min(_BATCH_BYTES // bytes_per_window(first.recogniser.network), _BATCH_BEAMS // widest), 1)
    for start in range(0, len(encoded), size):
        batch = _Batch(first, encoded[start : start + size])
        searches = [
            batch.search_for(decoder, options, decoder.depth(options, count)) for decoder, options, count in asked
        ]
        batch.run()
        for lists, search, (decoder, options, count) in zip(results, searches, asked, strict=True):
            found = list(_lists(batch, search, decoder, decoder.depth(options, count)))
            lists += [texts[:count] for texts in decoder.rescored(found, options)]
    return results
