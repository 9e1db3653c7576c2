"""A model is bound to a recogniser's labels here: which units it has, and how its spelling meets theirs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from ..base.errors import InputError, log
from ..ngram.backoff import BackoffModel
from ..ngram.scorer import BackoffScorer
from ..tensors.ops import to_device, to_numpy
from ..text.spelling import Spelling
from ..text.split import strings
from ..text.subwords import NEMO_OFFSET
from ..text.vocabulary import MARKS, UNK
from .hypotheses import Writer
from .labels import SPECIAL, Labels, are_wordpieces
from .lexicon import Lexicon
from .options import SearchOptions
from .text_hash import TextHash
from .units import LabelUnits, NoUnits, Units, WordUnits

_SPACE_TOKENS = ("|", "<space>", "▁")


@dataclass(frozen=True)
class Binding:
    """This holds all that a search needs of a model and labels. `units` makes the part that depends on the weights."""

    units: Callable[[SearchOptions], Units]
    hashes: TextHash
    writer: Writer


def without_model(labels: Labels, device: torch.device) -> Binding:
    """Bind the labels to no model, so that they are written as they are."""
    hashes = TextHash(labels.spellings, labels.starts_word, device)
    return Binding(lambda _: NoUnits(device), hashes, Writer(labels.spellings, labels.starts_word, {}))


def _common_spelling(model: BackoffModel, labels: Labels) -> Spelling:
    """Return the spelling under which labels and words are compared. Case counts only if both sides have two."""
    words = [word for word in model.vocabulary.words[len(MARKS) :] if not SPECIAL.fullmatch(word)]
    letters = "".join(words).replace("ß", "")  # Text in capitals often keeps this letter.
    has_capitals, has_small = letters != letters.lower(), letters != letters.upper()
    # A model that has no capitals but those of `I` or of a few names does not know how a sentence starts.
    if (
        has_small
        and labels.has_both_cases
        and sum(word.istitle() and len(word) > 1 for word in words) > len(words) / 50
    ):
        return Spelling(True, None, model.text.language)
    return Spelling(True, "upper" if has_capitals and not has_small else "lower", model.text.language)


def _with_words(model: BackoffModel, labels: Labels, spelling: Spelling, term_words: Sequence[str]) -> Binding:
    if not any(labels.starts_word):
        raise InputError(
            "No label starts a word, so a model of words cannot be used. Mark the space as |, or train the model with "
            "characters=true."
        )
    scorer = BackoffScorer(model)
    if spelling.case is None:  # Both sides have two cases, and the recogniser may write a term in either.
        term_words = [*term_words, *map(str.capitalize, term_words)]
    keys, written = spelling.key("\n".join([*scorer.words, *term_words])), list(map(spelling.key, labels.spellings))
    if "ς" not in "".join(written):  # A capital sigma does not show whether it ends a word.
        keys = keys.replace("ς", "σ")
    words = keys.split("\n")
    lexicon = Lexicon(words[: len(scorer.words)], scorer.unigrams, written, words[len(scorer.words) :])
    if lexicon.spelt_share < 0.5:
        log.warning(
            f"The recogniser's labels can spell only {lexicon.spelt_share:.0%} of the model's text. Check that both "
            "have one language, and train the model with asr=."
        )
    if labels.has_both_cases:  # The recogniser knows the case better than a model that has only one.
        writer = Writer(labels.spellings, labels.starts_word, {})
    else:
        respelt = {words[word]: scorer.words[word] for word in lexicon.word_ids.tolist()}
        writer = Writer(written, labels.starts_word, respelt)
    hashes = TextHash(written, labels.starts_word, model.device)
    return Binding(partial(WordUnits, scorer, lexicon, labels), hashes, writer)


def _label_tokens(model: BackoffModel, labels: Labels, spelling: Spelling) -> np.ndarray:
    """Return the model's token for each label, or -1."""
    names = labels.names
    if subwords := model.text.subwords:
        tokens_by_piece = dict(zip(subwords.pieces, subwords.tokens, strict=True))
        names = [tokens_by_piece.get(name) or tokens_by_piece.get(spelling.key(name), "") for name in names]
    vocabulary = model.vocabulary.with_spelling(Spelling() if subwords else spelling)
    # No token is empty or holds a space, and the vocabulary takes only what could be one.
    tokens = vocabulary.ids(strings([name if name.split() == [name] else MARKS[UNK] for name in names]), -1)
    as_in_nemo = model.vocabulary.exact_ids(
        strings([chr(NEMO_OFFSET + i) for i in range(min(len(labels), 50_000))]), -1
    )
    has_pieces = any(name.startswith("▁") and len(name) > 1 for name in labels.names)
    least = max(0.9 * (len(labels) - len(labels.silent)), len(vocabulary) - len(MARKS))
    if not subwords and has_pieces and (as_in_nemo >= 0).sum() >= least:
        tokens = as_in_nemo
    return np.where(tokens < len(MARKS), -1, tokens)


def _has_label_units(model: BackoffModel, labels: Labels, tokens: np.ndarray) -> bool:
    """Tell whether the model's tokens are parts of words. Anybody's ARPA file shows that by its marks for words."""
    if model.text.subwords or model.text.characters:
        return True
    words = model.vocabulary.words[len(MARKS) :]
    if are_wordpieces(labels.names):  # WordPiece's starts look like words.
        return any(word.startswith("##") for word in words)
    knows_word_starts = any(starts and token >= 0 for starts, token in zip(labels.starts_word, tokens, strict=True))
    is_unspaced = not any(labels.starts_word) and np.mean([len(word) == 1 for word in words] or [False]) > 0.5
    has_marks = any(word.startswith("▁") for word in words) or not set(_SPACE_TOKENS).isdisjoint(words)
    if not (is_unspaced or has_marks) and len(words) > 10 and all(len(word) == 1 for word in words):
        log.warning("The model has only single letters and no mark for a space, so each letter is taken for a word.")
    return bool(is_unspaced or ((knows_word_starts or has_marks) and len(words) <= 2 * len(labels) + 10))


def _with_labels(model: BackoffModel, labels: Labels, tokens: np.ndarray, spelling: Spelling) -> Binding:
    spells = np.array(list(map(bool, labels.spellings)))
    unigrams = 10 ** to_numpy(model.log_probs[1])
    space = max(model.vocabulary.exact_ids(strings(list(_SPACE_TOKENS)), -1))
    reached = np.unique([*tokens[tokens >= 0], *([space] if space >= 0 else [])]).astype(int)
    # A missing character does little harm, but other pieces cut every word otherwise.
    least_share = 0.3 if model.text.characters or not any(labels.starts_word) else 0.8
    if (share := unigrams[reached].sum() / unigrams[len(MARKS) :].sum().clip(1e-30)) < least_share:
        raise InputError(
            f"The model is made of subword pieces, and the recogniser's labels are only {share:.0%} of them. Train "
            "it on words, or with the recogniser's tokeniser as subwords.model."
        )
    is_space = np.array(labels.starts_word) & ~spells
    # Sentencepiece puts its mark before every word, where a recogniser of characters puts its own between words.
    marks_each_word = space >= 0 and model.vocabulary.words[space] == "▁" and "▁" not in labels.names
    marks_each_word = marks_each_word and not any(np.array(labels.starts_word) & spells)
    for_spaces = -1 if marks_each_word else np.where(tokens < 0, space, tokens)
    tokens = np.where(is_space, for_spaces, np.where(spells & (tokens < 0), UNK, tokens))
    written = (
        labels.spellings if labels.has_both_cases or model.text.nemo else list(map(spelling.key, labels.spellings))
    )
    word_mark, on_device = int(space) if marks_each_word else -1, to_device(tokens.astype(np.int64), model.device)
    units = partial(LabelUnits, BackoffScorer(model), on_device, word_mark, labels)
    return Binding(units, TextHash(written, labels.starts_word, model.device), Writer(written, labels.starts_word, {}))


def bind(model: BackoffModel, labels: Labels, term_words: Sequence[str] = ()) -> Binding:
    """Bind a model of words, or one of the labels themselves, to the labels. The words of terms are never unknown."""
    spelling = _common_spelling(model, labels)
    tokens = _label_tokens(model, labels, spelling)
    if _has_label_units(model, labels, tokens):
        return _with_labels(model, labels, tokens, spelling)
    return _with_words(model, labels, spelling, term_words)
