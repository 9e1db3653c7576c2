"""These symbols stand in vocabularies, but are no words."""

import re

MARKS = ["</s>", "<s>", "<unk>"]

UNKNOWN_SPELLINGS = ["<unk>", "<UNK>", "[unk]", "[UNK]", "<Unk>", "<oov>", "<OOV>"]
"""The first of these that a list or a model has is its unknown word."""

RESERVED = ["<eps>", "#0", "<UNK>", "<epsilon>", "<blk>", "<blank>", "<sos/eos>"]
"""Kaldi's arpa2fst refuses a model with the symbol 0 or a disambiguation symbol, and KenLM takes <UNK> for <unk>."""

RESERVED_IN_LISTS = re.compile(r"#\d+|<(?:pad|sos|bos|eos|eps|blk|blank|/?s)>|\[pad\]", re.IGNORECASE)
"""In a symbol table or a token list, these are a decoder's own too. In prose, `#1` is a word."""

SYMBOLS = frozenset(MARKS + RESERVED)
"""No change of case or units applies to these."""
