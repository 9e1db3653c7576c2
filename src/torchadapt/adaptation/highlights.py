"""Highlights are what a run's report shows beyond the metrics. They are plain lists and dicts."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor

from ..metrics.error_rate import Unit, distances
from ..tensors.ops import to_numpy
from ..text.corpus import Corpus
from ..text.split import column
from ..text.vocabulary import BOS, UNK, Vocabulary

if TYPE_CHECKING:
    from ..rerank.evaluate import Transcription
    from ..rerank.model import Reranker

ROWS = 10
"""Each list has so many rows."""
_LEAST_BITS = 0.01  # A smaller gain is rounding, as between a model and itself.


def _largest(values: np.ndarray, above: float = 0, count: int = ROWS) -> np.ndarray:
    """Return the places of the largest values, largest first."""
    places = np.flatnonzero(values > above)
    return places[np.argsort(-values[places], kind="stable")[:count]]


def _ngram_ids(ids: np.ndarray, depth: np.ndarray, size: int, order: int) -> np.ndarray:
    """Number the n-gram that ends at each token. `depth` is the token's distance from `<s>`, where n-grams stop."""
    groups = ids.astype(np.int64)
    for back in range(1, order):
        if (int(groups.max()) + 1) * (size + 1) >= 2**62:
            groups = np.unique(groups, return_inverse=True)[1]
        groups = groups * (size + 1) + np.where(depth >= back, np.roll(ids, back), size)
    return np.unique(groups, return_inverse=True)[1]


def text_highlights(
    vocabulary: Vocabulary, corpus: Corpus, tokens: Tensor, scores: Tensor, before: Tensor | None, order: int
) -> dict[str, Any]:
    """Find the commonest OOV words, and the `words` and `ngrams` that `gained` and `lost` most.

    `tokens` is `corpus.tokens(vocabulary)`. `scores` and `before` are their log10 probabilities under the model and the
    background baseline. A gain is in bits, summed over the occurrences that enter the perplexity.
    """
    ids = to_numpy(tokens)
    sentence = np.repeat(np.arange(corpus.num_sentences), corpus.lengths + 2)
    unknown = np.flatnonzero(ids == UNK)
    oov = np.bincount(corpus.ids[unknown - 2 * sentence[unknown] - 1])
    highlights: dict[str, Any] = {
        "oov": [{"text": corpus.words[i].as_py(), "count": int(oov[i])} for i in _largest(oov, 0, 3 * ROWS).tolist()],
        "oov_words": int(np.count_nonzero(oov)),
    }
    if before is None or not len(ids):
        return highlights
    bits = to_numpy(scores - before) * math.log2(10)
    places = np.flatnonzero((ids != BOS) & (ids != UNK) & np.isfinite(bits))
    depth = np.arange(len(ids)) - corpus.bounds[sentence] - 2 * sentence

    def changes(groups: np.ndarray, length: int) -> dict[str, Any]:
        totals, counts = np.bincount(groups, bits[places]), np.bincount(groups)

        def row(group: int) -> dict[str, Any]:
            end = places[np.argmax(groups == group)]
            words = vocabulary.array.take(column(ids[end - min(length - 1, depth[end]) : end + 1])).to_pylist()
            return {"text": " ".join(words), "count": int(counts[group]), "bits": float(totals[group])}

        return {
            name: [row(group) for group in _largest(sign * totals, _LEAST_BITS)]
            for name, sign in (("gained", 1), ("lost", -1))
        }

    highlights["words"] = changes(ids[places], 1)
    if order > 1:
        highlights["ngrams"] = changes(_ngram_ids(ids, depth, len(vocabulary), order)[places], order)
    return highlights


def commonest_words(vocabulary: Vocabulary, tokens: Tensor) -> list[dict[str, Any]]:
    """List the commonest of `tokens` [T], with their counts."""
    counts = np.bincount(to_numpy(tokens))
    return [{"text": vocabulary.array[i].as_py(), "count": int(counts[i])} for i in _largest(counts).tolist()]


def changed_transcripts(
    ids: Sequence[str], references: Sequence[str], first: Sequence[str], best: Sequence[str], unit: Unit
) -> dict[str, Any]:
    """Count the utterances that differ from `first` to `best`, and find those whose errors fell and rose most."""
    changed = [place for place, pair in enumerate(zip(first, best, strict=True)) if pair[0] != pair[1]]
    before, after = (
        distances([texts[place] for place in changed], [references[place] for place in changed], unit)
        for texts in (first, best)
    )
    examples = [*_largest(before - after, 0, 6), *_largest(after - before, 0, 3), *np.flatnonzero(before == after)[:1]]
    return {
        "unit": unit,
        "utterances": len(best),
        "changed": len(changed),
        "better": int((after < before).sum()),
        "worse": int((after > before).sum()),
        "examples": [
            {
                "id": ids[changed[row]],
                "reference": references[changed[row]],
                "before": first[changed[row]],
                "after": best[changed[row]],
                "errors": [int(before[row]), int(after[row])],
            }
            for row in examples
        ],
    }


def reranker_highlights(model: "Reranker", transcription: "Transcription", unit: Unit) -> dict[str, Any]:
    """Find the strongest n-gram features, and the utterances that changed most from the first pass."""
    texts = transcription.references, transcription.first_pass, transcription.best
    return {
        "features": [{"text": text, "weight": weight} for text, weight in model.strongest(2 * ROWS)],
        "hypotheses": changed_transcripts(transcription.lists.ids, *texts, unit),
    }
