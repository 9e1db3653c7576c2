"""The dev and test texts are scored token by token here, under the model and under the background alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ..estimation.components import View
from ..metrics.perplexity import Perplexity, counted
from ..tensors.ops import take
from ..text.corpus import Corpus
from ..text.vocabulary import BOS, EOS, UNK
from .building import unadapted_mixture
from .fitting import Fitted
from .workspace import Workspace


@dataclass(frozen=True)
class ScoredText:
    """`scores` [T] are the log10 probabilities of the corpus's `tokens` [T] under a model that has not counted them.

    If the run has a background, `before` [T] are those under it, and `is_shared` [T] marks the tokens that both know.
    """

    corpus: Corpus
    tokens: Tensor
    scores: Tensor
    before: Tensor | None = None
    is_shared: Tensor | None = None

    def shared_fields(self) -> dict[str, Any]:
        """Return both perplexities on the tokens that both know, and the share of the words that each lacks."""
        assert self.before is not None and self.is_shared is not None
        tokens = self.tokens.masked_fill(~self.is_shared & (self.tokens != BOS), UNK)
        model, background = Perplexity.of(self.scores, tokens), Perplexity.of(self.before, tokens)
        words = max(self.corpus.num_words, 1)
        return {
            "perplexity": model.value,
            "background_perplexity": background.value,
            "tokens": model.tokens - model.oov,
            "oov_rate": int((self.tokens == UNK).sum()) / words,
            "background_oov_rate": background.oov / words,
        }


def _known_tokens(view: View, size: int) -> Tensor:
    """Mark the tokens [T] that enter a perplexity and that one of the view's first `size` components has."""
    known = torch.stack([table.knows() for table in view.components.tables[:size]]).any(0)
    return (take(known, view.tokens) | (view.tokens == EOS)) & counted(view.tokens)


@torch.no_grad()
def scored_texts(fitted: Fitted, workspace: Workspace) -> dict[str, ScoredText]:
    """Score `dev` and `test`, as far as the run has them. Without a dev text, the folds stand in for it."""
    dataset, model, counts = fitted.dataset, fitted.model, workspace.counts
    size, texts = dataset.background_size, {}

    def against_background(corpus: Corpus, scores: Tensor, views: Sequence[View]) -> ScoredText:
        background = unadapted_mixture(dataset, workspace)
        by_view = [(view.tokens, background.score(view), _known_tokens(view, size)) for view in views]
        tokens, before, is_shared = map(torch.cat, zip(*by_view, strict=True))
        return ScoredText(corpus, tokens, scores, before, is_shared)

    if fitted.held_out_scores is not None:
        corpus = Corpus.concatenate("The held-out text", [fold.domain.select(fold.held_out) for fold in dataset.folds])
        if size:
            texts["dev"] = against_background(corpus, fitted.held_out_scores, counts.dev_views(dataset))
        else:
            tokens = torch.cat([split.dev for split in counts.splits(dataset)])
            texts["dev"] = ScoredText(corpus, tokens, fitted.held_out_scores)
    for name, given, views_of in (("dev", dataset.dev, counts.dev_views), ("test", dataset.test, counts.test_views)):
        if given:
            scores = torch.cat(list(model.over_batches(given, model)))
            if size:
                texts[name] = against_background(given, scores, views_of(dataset))
            else:
                texts[name] = ScoredText(given, counts.tokens(dataset, given), scores)
    return texts
