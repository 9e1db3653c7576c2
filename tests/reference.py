"""Slow, obvious versions of what the package computes, with dicts and loops. Nothing here imports the package.

An n-gram is a tuple of words, a sentence is a list of words, and every logarithm is in base 10.
"""

import gzip
import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

BOS, EOS, UNK = "<s>", "</s>", "<unk>"
ZERO = -99.0
MISSING_UNK = -100.0
FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)


def log10(p):
    return math.log10(p) if p > 0 else ZERO


@dataclass
class Model:
    """A back-off model: the entries of an ARPA file. An absent back-off weight is 0."""

    order: int
    logp: dict = field(default_factory=dict)
    backoff: dict = field(default_factory=dict)

    @property
    def words(self):
        return [gram[0] for gram in self.logp if len(gram) == 1]

    def log_prob(self, history, word):
        history = tuple(history)[max(0, len(history) - self.order + 1) :]
        if (*history, word) in self.logp:
            return self.logp[(*history, word)]
        if not history:
            return MISSING_UNK
        return self.backoff.get(history, 0.0) + self.log_prob(history[1:], word)

    def prob(self, history, word):
        return 10 ** self.log_prob(history, word)

    def word_scores(self, sentence, bos=True, eos=True):
        tokens = [BOS] * bos + [word if (word,) in self.logp else UNK for word in sentence] + [EOS] * eos
        return [self.log_prob(tokens[:i], tokens[i]) for i in range(int(bos), len(tokens))]

    def evaluate(self, sentences):
        """The figures of KenLM's `query`, under the names that metrics.json gives them."""
        known, unknown = [], []
        for sentence in sentences:
            for word, score in zip([*sentence, EOS], self.word_scores(sentence), strict=True):
                (known if word != UNK and (word,) in self.logp else unknown).append(score)
        tokens = len(known) + len(unknown)
        return {
            "perplexity": 10 ** (-sum(known) / len(known)),
            "perplexity_with_oov": 10 ** (-(sum(known) + sum(unknown)) / tokens),
            "oov": len(unknown),
            "tokens": tokens,
        }

    def followers(self):
        """The words listed after each history. `<s>` is never predicted."""
        result = defaultdict(list)
        for gram in self.logp:
            if gram[-1] != BOS:
                result[gram[:-1]].append(gram[-1])
        return dict(result)

    def history_sums(self):
        """The sum of P(w | h) over the vocabulary, for the empty history and every entry that can be a history."""
        followers, sums = self.followers(), {}

        def total(history):
            if history not in sums:
                listed = followers.get(history, [])
                sums[history] = sum(self.prob(history, word) for word in listed)
                if history:
                    rest = total(history[1:]) - sum(self.prob(history[1:], word) for word in listed)
                    sums[history] += 10 ** self.backoff.get(history, 0.0) * rest
            return sums[history]

        return {h: total(h) for h in [(), *self.logp] if len(h) < self.order and h[-1:] != (EOS,)}


def read_text(path):
    data = Path(path).read_bytes()
    return (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode()


def read_arpa(path):
    """Parse any well-meant ARPA file, checking nothing."""
    lines = [line.strip(" \t\r") for line in read_text(path).split("\n")]
    model = Model(order=0)
    for line in lines[lines.index("\\data\\") + 1 : lines.index("\\end\\")]:
        if section := re.fullmatch(r"\\(\d+)-grams:", line):
            model.order = int(section[1])
        elif line and model.order:
            fields = re.split(r"[ \t]+", line)
            gram = tuple(UNK if word == "<UNK>" else word for word in fields[1 : model.order + 1])
            model.logp[gram] = float(fields[0])
            if len(fields) > model.order + 1:
                model.backoff[gram] = float(fields[-1])
    return model


def write_arpa(model, path):
    sections = [[gram for gram in model.logp if len(gram) == n] for n in range(1, model.order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(grams)}" for n, grams in enumerate(sections, 1))]
    for n, grams in enumerate(sections, 1):
        lines += ["", f"\\{n}-grams:"]
        for gram in grams:
            backoff = f"\t{model.backoff[gram]:.7f}" if gram in model.backoff else ""
            lines.append(f"{model.logp[gram]:.7f}\t{' '.join(gram)}{backoff}")
    Path(path).write_bytes("\n".join([*lines, "", "\\end\\", ""]).encode())
    return path


def check_layout(path):
    """Assert the layout that KenLM, Kaldi, pocketsphinx, MITLM, NeMo and pyctcdecode all load."""
    text = read_text(path)
    assert "\r" not in text
    header, *sections, end = text.split("\n\n")
    assert end == "\\end\\\n"
    sections = [section.split("\n") for section in sections]
    assert header.split("\n") == ["\\data\\", *(f"ngram {n}={len(s) - 1}" for n, s in enumerate(sections, 1))]
    assert sections[0][1].split("\t")[1] == EOS, "</s> must be the first unigram"
    seen = {()}
    for n, (title, *lines) in enumerate(sections, 1):
        assert title == f"\\{n}-grams:"
        for line in lines:
            logp, words, *backoff = line.split("\t")
            gram = tuple(words.split(" "))
            assert len(gram) == n and all(gram) and gram not in seen, line
            assert all(re.fullmatch(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", number) for number in [logp, *backoff]), line
            assert float(logp) <= 0 and (gram != (BOS,) or float(logp) == ZERO), line
            assert len(backoff) == (n < len(sections) and gram != (EOS,)), f"back-off field: {line!r}"
            assert gram[:-1] in seen and gram[1:] in seen, f"context or suffix missing: {line!r}"
            assert BOS not in gram[1:] and EOS not in gram[:-1], line
            assert not {"<eps>", "#0"} & set(gram), line
            seen.add(gram)
    assert not {(UNK,), ("<UNK>",)} <= seen, "KenLM takes these for one word"
    assert (BOS,) in seen


def count_ngrams(sentences, order):
    counts = Counter()
    for sentence in sentences:
        tokens = (BOS, *sentence, EOS)
        for n in range(1, order + 1):
            counts.update(tokens[i : i + n] for i in range(len(tokens) - n + 1))
    return counts


def discounts(adjusted_counts):
    """D1, D2 and D3+ of one order (Chen and Goodman, equation 26), or `lmplz --discount_fallback`'s."""
    t = Counter(adjusted_counts)
    if not (t[1] and t[2] and t[3]):
        return FALLBACK_DISCOUNTS
    y = t[1] / (t[1] + 2 * t[2])
    result = tuple(k - (k + 1) * y * t[k + 1] / t[k] for k in (1, 2, 3))
    return result if all(0 <= d <= k for k, d in enumerate(result, 1)) else FALLBACK_DISCOUNTS


def kneser_ney(sentences, order, vocabulary=None, cutoffs=(0,), foreign=()):
    """Interpolated modified Kneser-Ney as `lmplz --prune *cutoffs`, without its irregular discount statistics.

    Words outside `vocabulary` count as `<unk>`; its unseen words get their share of the uniform distribution.
    The `foreign` words, which only other components of a mixture have, get one such share together.
    """
    if vocabulary is not None:
        vocabulary = set(vocabulary)
        sentences = [[word if word in vocabulary else UNK for word in sentence] for sentence in sentences]
    raw = count_ngrams(sentences, order)
    del raw[(BOS,)]
    predecessors = Counter(gram[1:] for gram in raw)
    adjusted = {gram: raw[gram] if len(gram) == order or gram[0] == BOS else predecessors[gram] for gram in raw}
    kept = {gram for gram in raw if raw[gram] > cutoffs[min(len(gram), len(cutoffs)) - 1] or gram in [(EOS,), (UNK,)]}
    words = ({gram[0] for gram in kept if len(gram) == 1} | (vocabulary or set()) | {UNK, *foreign}) - {BOS}
    shares = {word: 1 / len(foreign) if word in foreign else 1 for word in words}
    all_shares = sum(shares.values())

    model = Model(order, {(BOS,): ZERO})
    for n in range(1, order + 1):
        grams = [gram for gram in raw if len(gram) == n]
        d = discounts(adjusted[gram] for gram in grams)
        total, freed, own = Counter(), Counter(), {}
        for gram in grams:
            count = adjusted[gram]
            own[gram] = count - d[min(count, 3) - 1] if gram in kept else 0
            total[gram[:-1]] += count
            freed[gram[:-1]] += count - own[gram]
        for gram in [(word,) for word in sorted(words)] if n == 1 else filter(kept.__contains__, grams):
            history = gram[:-1]
            lower = 10 ** model.logp[gram[1:]] if history else shares[gram[0]] / all_shares
            model.logp[gram] = log10((own.get(gram, 0) + freed[history] * lower) / total[history])
            if history:
                model.backoff[history] = log10(freed[history] / total[history])
    return model


def mix(components, weights, order):
    """Linear mixing of normalised models over one vocabulary, as a back-off model.

    Every n-gram that some component lists gets the weighted sum; each back-off weight hands out what is left.
    """
    model = Model(order)
    for gram in {gram: None for component in components for gram in component.logp if len(gram) <= order}:
        model.logp[gram] = log10(sum(w * c.prob(gram[:-1], gram[-1]) for w, c in zip(weights, components, strict=True)))
    model.logp[(BOS,)] = ZERO
    for history, words in sorted(model.followers().items(), key=lambda item: len(item[0])):
        if history:
            left = 1 - sum(model.prob(history, word) for word in words)
            left_below = 1 - sum(model.prob(history[1:], word) for word in words)
            model.backoff[history] = log10(left / left_below) if left_below > 1e-12 else 0.0
    return model
