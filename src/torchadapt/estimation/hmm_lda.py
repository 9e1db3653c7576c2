"""HMM-LDA (Griffiths, Steyvers, Blei and Tenenbaum, 2005) finds out which tokens are topic words.

A hidden Markov model runs over each sentence. One state draws a topic from the document's mixture and then a word from
that topic; each other state is a syntactic class with its own distribution of words.

Inference is approximate in these ways:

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

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ..tensors.ops import take, unique
from ..text.vocabulary import BOS, EOS

WINDOW = 32  # A window labels this many tokens.
CONTEXT = 4  # It also reads this many on either side.
BATCH = 1024  # A minibatch has this many windows.
TRAINING_TOKENS = 40_000_000  # The passes add up to this many tokens, within the next two limits.
MIN_PASSES, MAX_PASSES = 2, 60
MEMORY = 200  # The counts of a word or document follow about this many of its latest tokens.
SAMPLE = 1_000_000  # Repetition is measured on this many tokens.
WORD_PRIOR, DOCUMENT_PRIOR, TRANSITION_PRIOR = 0.01, 0.1, 0.1
MARK, TOPIC, FIRST_CLASS = 0, 1, 2  # These number the states of the chain.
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
    """Return the posterior probability that each token came from the topic state, as float32 [T]. Marks get 0.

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
    windows = math.ceil(len(tokens) / WINDOW)
    batches = math.ceil(windows / BATCH)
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


class _ExpectedCounts:
    """These counts have a row for each word or document. A row always adds up to its entry of `mass`."""

    def __init__(self, shares: Tensor, mass: Tensor) -> None:
        self.mass = mass
        self.values = shares.mul_((mass / shares.sum(1))[:, None])
        self.recount()

    def recount(self) -> None:
        """Sum the columns afresh, which drops the rounding errors of `update`."""
        self.totals = self.values.sum(0)

    def without_one(self, rows: Tensor) -> Tensor:
        """Return the counts of `rows`, each less one average token."""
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
    """This is what the E step finds for B windows.

    A token's word is `words[word_rows]`, and its document is `documents[document_rows]`. `topics` are probabilities
    joint with the topic state, and `transitions` are expected counts.
    """

    words: Tensor
    word_rows: Tensor  # [WINDOW * B]
    documents: Tensor
    document_rows: Tensor  # [WINDOW * B]
    states: Tensor  # [WINDOW, B, states + 1]
    topics: Tensor  # [WINDOW, B, topics]
    transitions: Tensor  # [states + 1, states + 1]


class _Model:
    """The model holds the expected counts of words, documents and transitions. `size` is that of the vocabulary."""

    def __init__(
        self, tokens: Tensor, documents: Tensor, size: int, states: int, topics: int, generator: torch.Generator
    ) -> None:
        def noise(rows: int, columns: int) -> Tensor:
            values = torch.rand(rows, columns, generator=generator, dtype=torch.float32).add_(0.1).to(tokens.device)
            return values.div_(values.sum(1, keepdim=True))

        self.tokens, self.document_of_token, self.topics = tokens, documents, topics
        frequencies = torch.bincount(tokens, minlength=size).float()
        frequencies[BOS] = frequencies[EOS] = 0
        self.distinct_words = (frequencies > 0).sum()
        topical = _repetition(tokens, documents, size, generator)[:, None]
        # A word's columns are the topics and then the classes.
        shares = torch.cat([noise(size, topics).mul_(topical), noise(size, states - 1).mul_(1 - topical)], 1)
        self.words = _ExpectedCounts(shares, frequencies)
        lengths = torch.bincount(documents).float()
        # A document's last column counts its tokens outside the topic state, marks included.
        self.documents = _ExpectedCounts(noise(len(lengths), topics + 1), lengths)
        self.documents.values[:, :topics] *= 0.2
        self.documents.values[:, topics] = lengths - self.documents.values[:, :topics].sum(1)
        totals = self.words.totals
        state_sizes = [(len(tokens) - totals.sum()).clamp(min=1)[None], totals[:topics].sum()[None], totals[topics:]]
        self.transitions = noise(states + 1, states + 1) * torch.cat(state_sizes)
        self.offsets = torch.arange(-CONTEXT, WINDOW + CONTEXT, device=tokens.device)[:, None]

    def infer(self, windows: Tensor) -> _Posterior:
        """Run the E step on the windows with these numbers [B]."""
        # Beyond either end of the text, its first or last mark repeats.
        positions = (windows * WINDOW + self.offsets).clamp_(0, len(self.tokens) - 1).flatten()
        words, word_rows = unique(take(self.tokens, positions).long(), return_inverse=True)
        documents, document_rows = unique(take(self.document_of_token, positions).long(), return_inverse=True)
        is_word = _is_word(words)[:, None]
        by_word = (
            self.words.without_one(words).add_(WORD_PRIOR).div_(self.words.totals + WORD_PRIOR * self.distinct_words)
        )
        by_word *= is_word
        mixtures = self.documents.without_one(documents)[:, : self.topics] + DOCUMENT_PRIOR
        mixtures /= mixtures.sum(1, keepdim=True)

        shape = len(self.offsets), len(windows), -1
        topics = take(by_word[:, : self.topics].contiguous(), word_rows).mul_(take(mixtures, document_rows)).view(shape)
        by_state = torch.cat([(~is_word).float().expand(-1, FIRST_CLASS), by_word[:, self.topics :]], 1)
        emissions = take(by_state, word_rows).view(shape)
        emissions[..., TOPIC] = topics.sum(2)
        states, transitions = _forward_backward(emissions, self.transitions + TRANSITION_PRIOR)
        topics = topics[CORE].mul_((states[..., TOPIC] / emissions[CORE, :, TOPIC].clamp(min=1e-30))[..., None])
        word_rows, document_rows = (rows.view(shape)[CORE].flatten() for rows in (word_rows, document_rows))
        return _Posterior(words, word_rows, documents, document_rows, states, topics, transitions)

    def learn(self, windows: Tensor) -> None:
        """Take one step of stepwise EM on the windows with these numbers [B]."""
        posterior = self.infer(windows)
        topics, states = posterior.topics.flatten(0, 1), posterior.states.flatten(0, 1)
        words, documents = posterior.words, posterior.documents
        by_topic, by_state = (_sum_rows(values, posterior.word_rows, len(words)) for values in (topics, states))
        self.words.update(words, torch.cat([by_topic, by_state[:, FIRST_CLASS:]], 1))
        others = 1 - states[:, TOPIC, None]
        by_document = [_sum_rows(values, posterior.document_rows, len(documents)) for values in (topics, others)]
        self.documents.update(documents, torch.cat(by_document, 1))
        fraction = min(len(states) / len(self.tokens), 1)
        self.transitions = self.transitions.lerp(posterior.transitions / fraction, max(fraction, 0.5))


def _propagate(message: Tensor, transition: Tensor, emissions: Sequence[Tensor], results: Sequence[Tensor]) -> None:
    """Pass `message` along the chain, and write its normalised product with each emission [B, S] into `results`."""
    for emission, result in zip(emissions, results, strict=True):
        torch.mul(message, emission, out=result)
        message = result.div_(result.sum(1, keepdim=True)) @ transition


def _forward_backward(emissions: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
    """Return state posteriors and expected transitions in the `CORE` of windows with `emissions` [length, B, S].

    `counts` [S, S] are positive transition counts, whose row sums also give the distribution of the first state.
    """
    transition = counts / counts.sum(1, keepdim=True)
    forward, backward = torch.empty_like(emissions), torch.empty_like(emissions)
    _propagate(counts.sum(1) / counts.sum(), transition, emissions.unbind(), forward.unbind())
    # `backward` includes the emission of its own step.
    _propagate(torch.ones_like(emissions[0]), transition.T, emissions.unbind()[::-1], backward.unbind()[::-1])
    before, after = forward[CORE.start - 1 : CORE.stop - 1], backward[CORE]
    states = (before @ transition).mul_(after)
    norm = states.sum(2, keepdim=True)
    return states.div_(norm), transition * (before.flatten(0, 1).T @ after.div_(norm).flatten(0, 1))


def _repetition(tokens: Tensor, documents: Tensor, size: int, generator: torch.Generator) -> Tensor:
    """Rate each word [V], from near 0 if it is spread over the documents by chance to near 1 if it keeps to a few."""
    stride = math.ceil(len(tokens) / SAMPLE)
    rows = torch.arange(len(tokens) // stride) * stride
    rows = (rows + torch.randint(stride, rows.shape, generator=generator)).to(tokens.device)
    words, parts = take(tokens, rows).long(), take(documents, rows).long()
    # This is the chance that two tokens share a document.
    chance = (torch.bincount(parts).float() / len(parts)).square().sum()
    keys, counts = unique(parts * size + words, return_counts=True)
    together = keys.new_zeros(size).index_add_(0, keys % size, counts * (counts - 1)).float()
    frequencies = torch.bincount(words, minlength=size).float()
    excess = together - frequencies * (frequencies - 1) * chance
    return ((excess + 1) / (together * (1 - chance) + 2)).clamp(0.03, 0.97).square()


def _sum_rows(values: Tensor, rows: Tensor, size: int) -> Tensor:
    """Sum `values` [N, C] by `rows` [N] into [size, C], with the kernel that adds in a fixed order on their device."""
    sums = values.new_zeros(size, values.shape[1])
    if values.device.type == "cpu":
        return sums.index_add_(0, rows, values)
    return sums.index_put_((rows,), values, accumulate=True)


def _is_word(tokens: Tensor) -> Tensor:
    return (tokens != BOS) & (tokens != EOS)
