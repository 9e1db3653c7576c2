"""This is the decoder for the outputs of a CTC recogniser."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..base.errors import InputError, log, require
from ..models.base import LanguageModel
from ..rerank.rescoring import in_place_of
from ..text.spelling import language_of
from ..text.terms import Term, Terms, merged_terms, read_terms
from .beam import MAX_UTTERANCES, BeamSearch
from .binding import bind, without_model
from .ctc_terms import SpeltTerms, UnitsWithTerms
from .frames import Frames
from .hypotheses import Hypothesis, lists_of, respelt
from .labels import Labels
from .options import MAX_COUNT, RESCORED_COUNT, TERM_BONUS_ALONE, SearchOptions, given_keys

_BATCH_SCORES = 1 << 24  # A batch has at most so many frames times labels,
_BATCH_HYPOTHESES = 1 << 25  # and so many frames times hypotheses that may be kept.
_LABEL_BEAM_ALONE = 0.7  # Without a model, a frame tries the labels within this share of the largest bonus.
_KEYS_OF_PYCTCDECODE = {
    "alpha": "weight",
    "beta": "word_bonus",
    "unk_score_offset": "unknown_cost, a positive number",
    "beam_width": "max_hypotheses",
    "beam_prune_logp": "beam, a positive number",
    "token_min_logp": "label_beam, a positive number",
    "hotwords": "terms, when you build the decoder",
    "hotword_weight": "term_bonus",
}


def _as_tensor(values: Any) -> Tensor:
    if isinstance(values, Tensor):
        return values.detach()
    try:
        return torch.from_numpy(np.array(values, np.float32))
    except (TypeError, ValueError):
        raise InputError("Give the log probabilities as arrays or tensors of numbers.") from None


def _utterances(log_probs: Any, lengths: Any, label_count: int) -> list[Tensor]:
    """Return each utterance's outputs [T, L], without padding."""
    is_single = getattr(log_probs, "ndim", None) in (0, 2) or not isinstance(log_probs, Iterable)
    utterances = list(map(_as_tensor, [log_probs] if is_single else log_probs))
    for outputs in utterances:
        if outputs.ndim != 2:
            raise InputError(
                f"An utterance has the shape {list(outputs.shape)}, but needs two dimensions, for frames and labels. "
                "Give [batch, frames, labels], or a list of [frames, labels]."
            )
        if outputs.shape[1] != label_count:
            raise InputError(
                f"An utterance has the shape {list(outputs.shape)}, but there are {label_count} labels. Give "
                "[batch, frames, labels], or a list of [frames, labels], and a label for the blank too."
            )
    if lengths is None:
        return utterances
    lengths = _as_tensor(lengths).flatten().tolist()
    if len(lengths) != len(utterances) or not all(
        0 <= length <= len(outputs) and length == int(length)
        for length, outputs in zip(lengths, utterances, strict=True)
    ):
        raise InputError("lengths must give, for each utterance, a whole number of frames that it has.")
    return [outputs[: int(length)] for length, outputs in zip(lengths, utterances, strict=True)]


def _with_keys(options: SearchOptions, search: Mapping[str, Any]) -> SearchOptions:
    """Return the options with the keys that are not None. A sweep over an array gives numbers of NumPy's."""
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in search.items()}
    given = {key for key, value in plain.items() if value is not None}
    if key := min(given & _KEYS_OF_PYCTCDECODE.keys(), default=None):
        raise InputError(f"{key} is a key of pyctcdecode. Here, give {_KEYS_OF_PYCTCDECODE[key]}.")
    require("terms" not in given, "Give terms when you build the decoder, not to decode.")
    options = replace(options, **given_keys(plain))
    if "unknown_cost" in given and options.unknown_cost < 0:
        log.warning("A negative unknown_cost rewards the words that the model lacks. To avoid them, make it positive.")
    return options


def _terms_of(model: LanguageModel | None, terms: Terms) -> tuple[Term, ...]:
    """Return the model's own terms together with the given ones. An empty list stands for no terms at all."""
    given = read_terms(terms)
    if model is None or (terms is not None and not given):
        return given
    return merged_terms(model.speech.terms, given) if given else model.speech.terms


class CTCDecoder:
    """A decoder searches a CTC recogniser's outputs for the best transcripts under a language model.

    It takes the outputs of any CTC model, and runs on the language model's device.

    Example:
        ```python
        decoder = ta.CTCDecoder(ta.load("run"), labels, blank=0)
        for hypotheses in decoder.decode(log_probs, lengths):
            print(hypotheses[0].text)
        ```

    Args:
        model: A model of words, or of the recogniser's own pieces. With None, the recogniser is alone. A model with
            word classes rescores the lists that the search finds under its back-off part.
        labels: The recogniser's characters or pieces, as a list in the order of their ids or a dict of their ids. `|`,
            a space or a leading `▁` starts a word.
        blank: The id of the blank. It may count from the end.
        terms: Names and phrases to favour, as a file or a list of strings. They add to the model's own, and an
            empty list switches those off.
        language: The language in which the terms are read. By default it is the model's, or else English.
        written: Whether terms come out as they were given, rather than as they are said.
        **search: The keys `search.*`, such as `weight` and `beam`.
    """

    def __init__(
        self,
        model: LanguageModel | None,
        labels: Sequence[str] | Mapping[str, int],
        blank: int = 0,
        terms: Terms = None,
        *,
        language: str | None = None,
        written: bool = True,
        **search: Any,
    ) -> None:
        if model is not None and not isinstance(model, LanguageModel):
            raise InputError("CTCDecoder needs a language model first, then the labels. torchadapt.load opens a model.")
        self._part: Any = model.backoff_part() if model else None
        self._rescoring = model if model and model.kind != "backoff" else None
        self.options = _with_keys(SearchOptions() if model else SearchOptions(term_bonus=TERM_BONUS_ALONE), search)
        self._labels = Labels.of(labels, blank)
        self._device = model.device if model else torch.device("cpu")
        self.terms = _terms_of(model, terms)
        language = model.text.language if model and language is None else language_of(language)
        self._terms = SpeltTerms(self.terms, self._labels, language, self._device) if self.terms else None
        self._respeller = self._terms.respeller() if written and self._terms is not None else None
        term_words = self._terms.words if self._terms else ()
        with torch.no_grad():
            self._binding = (
                bind(self._part, self._labels, term_words) if self._part else without_model(self._labels, self._device)
            )

    def _batches(self, utterances: list[Tensor], hypotheses: int) -> Iterator[list[int]]:
        """Yield the places of utterances of like length, as many at a time as memory allows."""
        most_frames = min(_BATCH_SCORES // len(self._labels), _BATCH_HYPOTHESES // hypotheses)
        batch: list[int] = []
        frames = 0
        for place in sorted(range(len(utterances)), key=lambda place: len(utterances[place])):
            frames += len(utterances[place])
            if batch and (frames > most_frames or len(batch) == MAX_UTTERANCES):
                yield batch
                batch, frames = [], len(utterances[place])
            batch.append(place)
        if batch:
            yield batch

    @torch.inference_mode()
    def decode(self, log_probs: Any, lengths: Any = None, count: int = 1, **search: Any) -> list[list[Hypothesis]]:
        """Find the best transcripts of a batch of utterances.

        Args:
            log_probs: The recogniser's outputs, as [batch, frames, labels] or a list of [frames, labels]. They may be
                arrays or tensors, and logits will do.
            lengths: The number of frames in each utterance of a padded batch. By default, all frames count.
            count: The most transcripts to return for an utterance.
            **search: Keys `search.*` that hold for this call alone.

        Returns:
            For each utterance, up to `count` different transcripts, the best first.
        """
        require(isinstance(count, Integral) and 1 <= count <= MAX_COUNT, f"count must be from 1 to {MAX_COUNT}.")
        options = _with_keys(self.options, search)
        utterances, units = _utterances(log_probs, lengths, len(self._labels)), self._binding.units(options)
        most_bonus = options.term_bonus * self._terms.tree.largest_value if self._terms else 0
        if self._terms and most_bonus:
            units = UnitsWithTerms(units, self._terms, options)
        if self._part is None and count == 1:  # Only a term can outweigh the best label of a frame.
            options = replace(options, label_beam=min(options.label_beam, _LABEL_BEAM_ALONE * most_bonus))
        rescorer = in_place_of(self._rescoring, self._part, options.weight) if self._rescoring else None
        depth = max(count, RESCORED_COUNT) if rescorer else count
        lists: dict[int, list[Hypothesis]] = {}
        for batch in self._batches(utterances, options.max_hypotheses + depth):
            outputs = torch.cat([utterances[place].float().to(self._device) for place in batch])
            frames = Frames(outputs, np.array([len(utterances[place]) for place in batch]), self._labels, options)
            endings = BeamSearch(frames, units, self._labels, self._binding.hashes, options, depth).run()
            found = lists_of(endings, frames, self._binding.writer, depth)
            for place, hypotheses in zip(batch, rescorer.reordered(found) if rescorer else found, strict=True):
                lists[place] = hypotheses[:count]
        if self._respeller:
            lists = {place: respelt(hypotheses, self._respeller) for place, hypotheses in lists.items()}
        return [lists[place] for place in range(len(utterances))]
