"""HMM-LDA (Griffiths, Steyvers, Blei and Tenenbaum, 2005): which tokens are topic words.

A hidden Markov model runs over each sentence. One state draws a topic from the document's mixture and then a word from
that topic; each other state is a syntactic class with its own distribution of words.

The approximation:

- The chain is of first order, the Dirichlet priors are fixed, and stepwise EM replaces Gibbs sampling.
- The E step is forward-backward with the topic summed out. It runs on windows of the text with a few tokens of context
  on either side, so its cost does not depend on the length of a sentence. The marks have a state of their own, which
  makes sentences independent.
- The distributions are smoothed expected counts, less one average occurrence of the word or token of the document.
  This stands in for the leave-one-out counts of collapsed inference, and keeps rare words from confirming their start.
- After a minibatch, only the counts of the words and documents in it move.
- A word starts in the topic state to the extent that it repeats within documents more often than chance would have it.
  Classes and topics start at random. There is one run, to a local optimum.

Beyond arrays of one number a token, memory is one minibatch and a row of counts for each word and each document. The
same seed gives the same result on the same device and number of threads.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from ..tensors.ops import take
from ..text.vocabulary import BOS, EOS

WINDOW = 32  # tokens that a window labels
CONTEXT = 4  # tokens that it also reads on either side
BATCH = 1024  # windows in a minibatch
TRAINING_TOKENS = 40_000_000  # the passes add up to this many tokens, within the next two limits
MIN_PASSES, MAX_PASSES = 2, 60
MEMORY = 200  # the counts of a word or document follow about this many of its latest tokens
SAMPLE = 1_000_000  # tokens on which repetition is measured
WORD_PRIOR, DOCUMENT_PRIOR, TRANSITION_PRIOR = 0.01, 0.1, 0.1
MARK, TOPIC, FIRST_CLASS = 0, 1, 2  # the states of the chain
CORE = slice(CONTEXT, CONTEXT + WINDOW)


def topic_probabilities(
    tokens: Tensor,
    documents: Tensor,
    vocabulary_size: int,
    *,
    states: int = 20,
    topics: int = 50,
    seed: int = 0,
    progress: Callable[[str], None] = lambda message: None,
) -> Tensor:
    """The posterior probability that each token came from the topic state, as float32 [T]; 0 for the marks.

    `tokens` [T] are sentences from `<s>` to `</s>`, and `documents` [T] is the partition of each token, from 0.
    `states` includes the topic state.
    """
    if states < 2 or topics < 1:
        raise ValueError(f"HMM-LDA needs at least 2 states and 1 topic, not {states} and {topics}.")
    if tokens.ndim != 1 or tokens.shape != documents.shape:
        raise ValueError(f"Expected a document for each token, not {list(documents.shape)} for {list(tokens.shape)}.")
    if not _is_word(tokens).any():
        return torch.zeros_like(tokens, dtype=torch.float32)
    generator = torch.Generator().manual_seed(seed)
    model = _Model(tokens, documents, vocabulary_size, states, topics, generator)
    windows = -(-len(tokens) // WINDOW)
    batches = -(-windows // BATCH)
    passes = min(max(TRAINING_TOKENS // len(tokens), MIN_PASSES), MAX_PASSES)
    for done in range(passes):
        order = torch.randperm(windows, generator=generator).to(tokens.device)
        for step, batch in enumerate(order.tensor_split(batches)):
            progress(f"HMM-LDA pass {done + 1} of {passes}, batch {step + 1} of {batches}")
            model.learn(batch)
        model.words.recount()
    result = tokens.new_empty((windows, WINDOW), dtype=torch.float32)
    for step, batch in enumerate(torch.arange(windows, device=tokens.device).split(BATCH)):
        progress(f"HMM-LDA labels, batch {step + 1} of {batches}")
        result[step * BATCH : (step + 1) * BATCH] = model.infer(batch).states[..., TOPIC].T
    return result.flatten()[: len(tokens)]


class _Counts:
    """Expected counts with a row for each word or document. A row always adds up to its entry of `mass`."""

    def __init__(self, shares: Tensor, mass: Tensor) -> None:
        self.mass = mass
        self.values = shares.mul_((mass / shares.sum(1))[:, None])
        self.recount()

    def recount(self) -> None:
        """Sum the columns afresh, which drops the rounding errors of `update`."""
        self.totals = self.values.sum(0)

    def without_one(self, rows: Tensor) -> Tensor:
        """The counts of `rows`, each less one average token."""
        return take(self.values, rows).mul_((1 - 1 / take(self.mass, rows).clamp(min=1))[:, None])

    def update(self, rows: Tensor, observed: Tensor) -> None:
        """Move the distinct `rows` towards the proportions of `observed`, the further the more tokens it has."""
        old, mass, seen = take(self.values, rows), take(self.mass, rows), observed.sum(1)
        per_token = 1 / torch.minimum(mass, seen + MEMORY).maximum(seen).clamp(min=1)
        new = old * (1 - seen * per_token).clamp(min=0)[:, None] + observed * (mass * per_token)[:, None]
        self.totals = (self.totals + (new - old).sum(0)).clamp(min=0)
        self.values[rows] = new


@dataclass
class _Posterior:
    """The E step of B windows. A token's word is `words[word_rows]`, and its document `documents[document_rows]`."""

    words: Tensor
    word_rows: Tensor  # [WINDOW * B]
    documents: Tensor
    document_rows: Tensor  # [WINDOW * B]
    states: Tensor  # [WINDOW, B, states + 1]
    topics: Tensor  # [WINDOW, B, topics]: joint with the topic state
    transitions: Tensor  # [states + 1, states + 1]: expected counts


class _Model:
    def __init__(
        self, tokens: Tensor, documents: Tensor, size: int, states: int, topics: int, generator: torch.Generator
    ) -> None:
        def noise(rows: int, columns: int) -> Tensor:
            values = torch.rand(rows, columns, generator=generator, dtype=torch.float32).add_(0.1).to(tokens.device)
            return values.div_(values.sum(1, keepdim=True))

        self.tokens, self.parts, self.topics = tokens, documents, topics
        frequencies = torch.bincount(tokens, minlength=size).float()
        frequencies[BOS] = frequencies[EOS] = 0
        self.types = (frequencies > 0).sum()
        share = _repetition(tokens, documents, size, generator)[:, None]
        shares = torch.cat([noise(size, topics).mul_(share), noise(size, states - 1).mul_(1 - share)], 1)
        self.words = _Counts(shares, frequencies)  # columns: the topics, then the classes
        lengths = torch.bincount(documents).float()
        # A document's last column counts its tokens outside the topic state, marks included.
        self.documents = _Counts(noise(len(lengths), topics + 1), lengths)
        self.documents.values[:, :topics] *= 0.2
        self.documents.values[:, topics] = lengths - self.documents.values[:, :topics].sum(1)
        sizes = self.words.totals
        sizes = torch.cat([(len(tokens) - sizes.sum()).clamp(min=1)[None], sizes[:topics].sum()[None], sizes[topics:]])
        self.transitions = noise(states + 1, states + 1) * sizes
        self.offsets = torch.arange(-CONTEXT, WINDOW + CONTEXT, device=tokens.device)[:, None]

    def infer(self, windows: Tensor) -> _Posterior:
        # Beyond either end of the text, its first or last mark repeats.
        positions = (windows * WINDOW + self.offsets).clamp_(0, len(self.tokens) - 1).flatten()
        words, word_rows = take(self.tokens, positions).long().unique(return_inverse=True)
        documents, document_rows = take(self.parts, positions).long().unique(return_inverse=True)
        is_word = _is_word(words)[:, None]
        emit = self.words.without_one(words).add_(WORD_PRIOR).div_(self.words.totals + WORD_PRIOR * self.types)
        emit *= is_word
        mixtures = self.documents.without_one(documents)[:, : self.topics] + DOCUMENT_PRIOR
        mixtures /= mixtures.sum(1, keepdim=True)

        shape = len(self.offsets), len(windows), -1
        topics = take(emit[:, : self.topics].contiguous(), word_rows).mul_(take(mixtures, document_rows)).view(shape)
        by_state = torch.cat([(~is_word).float().expand(-1, FIRST_CLASS), emit[:, self.topics :]], 1)
        emissions = take(by_state, word_rows).view(shape)
        emissions[..., TOPIC] = topics.sum(2)
        states, transitions = _forward_backward(emissions, self.transitions + TRANSITION_PRIOR)
        topics = topics[CORE].mul_((states[..., TOPIC] / emissions[CORE, :, TOPIC].clamp(min=1e-30))[..., None])
        word_rows, document_rows = (rows.view(shape)[CORE].flatten() for rows in (word_rows, document_rows))
        return _Posterior(words, word_rows, documents, document_rows, states, topics, transitions)

    def learn(self, windows: Tensor) -> None:
        found = self.infer(windows)
        topics, states = found.topics.flatten(0, 1), found.states.flatten(0, 1)
        by_topic, by_state = (_sum_rows(values, found.word_rows, len(found.words)) for values in (topics, states))
        self.words.update(found.words, torch.cat([by_topic, by_state[:, FIRST_CLASS:]], 1))
        others = 1 - states[:, TOPIC, None]
        by_document = [_sum_rows(values, found.document_rows, len(found.documents)) for values in (topics, others)]
        self.documents.update(found.documents, torch.cat(by_document, 1))
        fraction = min(len(states) / len(self.tokens), 1)
        self.transitions = self.transitions.lerp(found.transitions / fraction, max(fraction, 0.5))


def _forward_backward(emissions: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
    """State posteriors and expected transitions in the `CORE` of windows with `emissions` [length, B, S].

    `counts` [S, S] are positive transition counts, whose row sums also give the distribution of the first state.
    """
    transition = counts / counts.sum(1, keepdim=True)
    forward, backward = torch.empty_like(emissions), torch.empty_like(emissions)
    predicted = counts.sum(1) / counts.sum()
    for emission, alpha in zip(emissions.unbind(), forward.unbind(), strict=True):
        torch.mul(predicted, emission, out=alpha)
        predicted = alpha.div_(alpha.sum(1, keepdim=True)) @ transition
    # `backward` includes the emission of its own step.
    future = torch.ones_like(predicted)
    for emission, beta in zip(emissions.unbind()[::-1], backward.unbind()[::-1], strict=True):
        torch.mul(future, emission, out=beta)
        future = beta.div_(beta.sum(1, keepdim=True)) @ transition.T
    before, after = forward[CORE.start - 1 : CORE.stop - 1], backward[CORE]
    states = (before @ transition).mul_(after)
    norm = states.sum(2, keepdim=True)
    return states.div_(norm), transition * (before.flatten(0, 1).T @ after.div_(norm).flatten(0, 1))


def _repetition(tokens: Tensor, documents: Tensor, size: int, generator: torch.Generator) -> Tensor:
    """For each word, from near 0 if it is spread over the documents as by chance to near 1 if it keeps to a few."""
    stride = -(-len(tokens) // SAMPLE)
    rows = torch.arange(len(tokens) // stride) * stride
    rows = (rows + torch.randint(stride, rows.shape, generator=generator)).to(tokens.device)
    words, parts = take(tokens, rows).long(), take(documents, rows).long()
    chance = (torch.bincount(parts).float() / len(parts)).square().sum()  # that two tokens share a document
    keys, counts = (parts * size + words).unique(return_counts=True)
    together = keys.new_zeros(size).index_add_(0, keys % size, counts * (counts - 1)).float()
    frequencies = torch.bincount(words, minlength=size).float()
    excess = together - frequencies * (frequencies - 1) * chance
    return ((excess + 1) / (together * (1 - chance) + 2)).clamp(0.03, 0.97).square()


def _sum_rows(values: Tensor, rows: Tensor, size: int) -> Tensor:
    """Sums of `values` [N, C] by `rows` [N], by the kernel that adds in a fixed order on their device."""
    sums = values.new_zeros(size, values.shape[1])
    if values.device.type == "cpu":
        return sums.index_add_(0, rows, values)
    return sums.index_put_((rows,), values, accumulate=True)


def _is_word(tokens: Tensor) -> Tensor:
    return (tokens != BOS) & (tokens != EOS)
