"""Subword and character units come from sentencepiece."""

import io
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from .symbols import RESERVED

NEMO_OFFSET = 100  # NeMo writes token i as the character chr(i + 100).
_MOST_NEMO_PIECES = 0xD800 - NEMO_OFFSET


class Tokeniser:
    """A tokeniser spells words in the pieces of a sentencepiece model, or in NeMo's characters for them.

    `tokens` has the token of each piece, `word_starts` those that start a word, and `vocabulary` all but control
    symbols and those that decoders keep for themselves. `unknown_token` stands for what the pieces cannot spell, and
    `unknown` is how files spell the unknown word.
    """

    def __init__(self, model: bytes, nemo: bool) -> None:
        from sentencepiece import SentencePieceProcessor

        try:
            if not model:
                raise RuntimeError("empty")
            self._processor: Any = SentencePieceProcessor(model_proto=model)
            pieces = self._processor.id_to_piece(list(range(self._processor.vocab_size())))
            marks_words = "".join(self._processor.encode("a", out_type=str)).startswith("▁")
        except (RuntimeError, UnicodeError):
            raise InputError("subwords.model is no sentencepiece model. Give the tokeniser's .model file.") from None
        if not marks_words or any("▁" in piece.lstrip("▁") for piece in pieces):
            raise InputError(
                "subwords.model does not keep to words that start with ▁. Give the text as pieces, with verbatim=true."
            )
        if nemo and len(pieces) > _MOST_NEMO_PIECES:
            raise InputError(f"NeMo's encoding holds at most {_MOST_NEMO_PIECES} pieces. Use subwords.encoding=pieces.")
        if nemo:
            self.tokens = [chr(id_ + NEMO_OFFSET) for id_ in range(len(pieces))]
        else:
            self.tokens = ["<unk>" if self._processor.is_unknown(id_) else piece for id_, piece in enumerate(pieces)]
        self.word_starts = [token for token, piece in zip(self.tokens, pieces, strict=True) if piece.startswith("▁")]
        self.vocabulary = [
            token
            for id_, token in enumerate(self.tokens)
            if not self._processor.is_control(id_) and token not in RESERVED
        ]
        self.unknown = "<unk>" if nemo else pieces[self._processor.unk_id()]
        self.pieces, self.unknown_token = pieces, self.tokens[self._processor.unk_id()]
        self._token_of = dict(zip(pieces, self.tokens, strict=True))

    def tokens_of(self, pieces: list[str], path: str) -> list[str]:
        """Return the tokens for the pieces of the token list at `path`, which must be this tokeniser's."""
        if sum(piece in self._token_of for piece in pieces) < 0.9 * len(pieces):
            raise InputError.at(path, None, "lists the pieces of another tokeniser. Give that one as subwords.model.")
        return [self._token_of.get(piece, piece) for piece in pieces]

    def spell(self, words: list[str]) -> list[str]:
        """Return each word's tokens. Pieces never cross a space, so only a text's distinct words need encoding."""
        encoded = zip(words, self._processor.encode(words), strict=True)
        return [word if word in ("<s>", "</s>") else " ".join(self.tokens[id_] for id_ in ids) for word, ids in encoded]


tokeniser = lru_cache(maxsize=4)(Tokeniser)


def read_tokeniser(path: str) -> bytes:
    try:
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError.at(path, None, f"cannot be read ({error.strerror}). Check subwords.model.") from None


def train_tokeniser(words: Sequence[str], counts: Sequence[int], size: int, kind: str) -> bytes:
    """Train a sentencepiece model on words and their counts. It may have fewer pieces than `size`."""
    from sentencepiece import SentencePieceTrainer

    # Counts are damped, and given as repeats: the trainer's own input with counts needs a named file.
    lines = (" ".join([word] * min(200, round(count**0.7))) for word, count in zip(words, counts, strict=True))
    model = io.BytesIO()
    try:
        SentencePieceTrainer.train(
            sentence_iterator=lines,
            model_writer=model,
            model_type=kind,
            vocab_size=size,
            hard_vocab_limit=False,
            character_coverage=1.0,
            normalization_rule_name="identity",
            max_sentence_length=1 << 16,
            num_threads=1,
            minloglevel=2,
        )
    except RuntimeError as error:
        cause = str(error).rpartition("] ")[2].partition(". ")[0]
        raise InputError(
            f"No tokeniser of subwords.size={size} can be trained ({cause}). Give a larger size."
        ) from None
    return model.getvalue()
