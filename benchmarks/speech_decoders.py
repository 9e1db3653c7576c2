"""Our CTC decoder and its peers, each behind the same call. A decoder's library is imported when it is opened.

Each peer brings its own build of KenLM, so a process opens only one of them.
"""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from speech_sets import BLANK, LABELS

Keys = Mapping[str, Any]
Search = Callable[[list[np.ndarray]], list[str]]
Builder = Callable[[str, Keys], Search]
"""A builder is given a model and keys. It does all that can be done before the first utterance."""

_PYCTCDECODE_WEIGHTS = ("alpha", "beta", "unk_score_offset")


@dataclass(frozen=True)
class KenLMFiles:
    """A peer opens KenLM's binary file, which is its quickest, and takes the words from the ARPA file beside it."""

    arpa: Path

    @property
    def binary(self) -> Path:
        return self.arpa.with_suffix(".kenlm")

    def words(self) -> list[str]:
        with self.arpa.open(encoding="utf-8") as lines:
            entries = (line.rstrip("\n").split("\t") for line in takewhile("\\2-grams:\n".__ne__, lines))
            return [fields[1] for fields in entries if len(fields) > 1]


def greedy() -> Builder:
    def transcript(log_probs: np.ndarray) -> str:
        labels = [LABELS[label] for label, _ in groupby(log_probs.argmax(1).tolist()) if label != BLANK]
        return " ".join("".join(labels).replace("|", " ").split())

    return lambda model, keys: lambda outputs: list(map(transcript, outputs))


def torchadapt() -> Builder:
    import torch

    from torchadapt import CTCDecoder, load

    torch.set_num_threads(1)

    @cache
    def opened(model: str, terms: tuple[str, ...] | None) -> CTCDecoder:
        return CTCDecoder(load(model, device="cpu") if model else None, LABELS, BLANK, terms, written=False)

    def build(model: str, keys: Keys) -> Search:
        search = dict(keys)
        decoder = opened(model, search.pop("terms", None))
        return lambda outputs: [best.text for best, *_ in decoder.decode(outputs, **search)]

    return build


def _like_pyctcdecode(build_ctcdecoder: Callable, model: str, keys: Keys) -> Search:
    files = KenLMFiles(Path(model))
    weights = {key: value for key, value in keys.items() if key in _PYCTCDECODE_WEIGHTS}
    beams = {key: value for key, value in keys.items() if key not in weights}
    decoder = build_ctcdecoder(LABELS, str(files.binary), files.words(), **weights)
    return lambda outputs: [decoder.decode(log_probs, **beams) for log_probs in outputs]


def pyctcdecode() -> Builder:
    logging.getLogger("pyctcdecode").setLevel(logging.ERROR)
    from pyctcdecode import build_ctcdecoder

    return partial(_like_pyctcdecode, build_ctcdecoder)


def ctc_beam_decoder() -> Builder:
    from ctc_beam_decoder import build_ctcdecoder

    return partial(_like_pyctcdecode, build_ctcdecoder)


def flashlight() -> Builder:
    """This is `LexiconDecoder` with max smearing, over all of the model's words that the labels can spell."""
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    label_ids = {label: place for place, label in enumerate(LABELS)}
    separator = label_ids.pop("|")

    def build(model: str, keys: Keys) -> Search:
        files = KenLMFiles(Path(model))
        words = [word for word in files.words() if label_ids.keys() >= set(word)]
        scorer = KenLM(str(files.binary), Dictionary([*words, "<unk>"]))
        trie, start = fl.Trie(len(LABELS), separator), scorer.start(False)
        for place, word in enumerate(words):
            trie.insert([*map(label_ids.get, word), separator], place, scorer.score(start, place)[1])
        trie.smear(fl.SmearingMode.MAX)
        options = fl.LexiconDecoderOptions(
            **keys, unk_score=-math.inf, sil_score=0.0, log_add=False, criterion_type=fl.CriterionType.CTC
        )
        decoder = fl.LexiconDecoder(options, trie, scorer, separator, BLANK, len(words), [], False)

        def transcript(log_probs: np.ndarray) -> str:
            best = decoder.decode(log_probs.ctypes.data, *log_probs.shape)[0]
            return " ".join(words[place] for place in best.words if place >= 0)

        return lambda outputs: list(map(transcript, outputs))

    return build


DECODERS = {
    "greedy": greedy,
    "pyctcdecode": pyctcdecode,
    "ctc-beam-decoder": ctc_beam_decoder,
    "flashlight": flashlight,
    "torchadapt": torchadapt,
}
