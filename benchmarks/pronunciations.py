"""Wrong words and CPU time of our pronunciations and phonetisaurus's, on a tenth of pocketsphinx's dictionary.

    python benchmarks/pronunciations.py [tenth=0] [systems=torchadapt,phonetisaurus]

Words go into tenths by a hash, with all their variants. Settings are chosen on `tenth=1`; `tenth=0` is the test. A word
is wrong if its first guess is none of its variants. Needs `pip install pocketsphinx phonetisaurus`, and Linux.
"""

import os
import re
import sys
import zlib
from pathlib import Path

from common import parse_args, print_table, scratch

Pronunciations = dict[str, list[list[str]]]


def split(tenth: int) -> tuple[Pronunciations, Pronunciations]:
    """The words of the dictionary to learn from, and those of one tenth."""
    from pocketsphinx import get_model_path

    known: Pronunciations = {}
    held_out: Pronunciations = {}
    for line in Path(get_model_path("en-us/cmudict-en-us.dict")).read_text(encoding="utf-8").splitlines():
        head, *phones = line.split()
        word = re.sub(r"\(\d+\)$", "", head)
        (held_out if zlib.crc32(word.encode()) % 10 == tenth else known).setdefault(word, []).append(phones)
    return known, held_out


def ours(known: Pronunciations, words: list[str]) -> dict[str, list[str]]:
    """Our first guess for each word, from the joint-sequence model alone."""
    import torch

    from torchadapt.pronunciation.model import JointModel

    pairs = [(word, phones) for word, variants in known.items() for phones in variants]
    guesses = JointModel(pairs, torch.device("cpu")).guesses(words)
    return {word: list(ranked[0].phones) for word, ranked in zip(words, guesses, strict=True) if ranked}


def phonetisaurus(known: Pronunciations, words: list[str]) -> dict[str, list[str]]:
    """Its first guess for each word, with the defaults of its Python package."""
    import phonetisaurus as peer

    environment = peer.guess_environment()
    environment["PATH"] += os.pathsep + str(Path(sys.executable).parent)  # Its scripts look for `python`.
    with scratch() as folder:
        peer.train(known, folder / "model.fst", env=environment)
        return dict(peer.predict(words, folder / "model.fst", env=environment))


def cpu_seconds() -> float:
    """The CPU time of this process and of its finished children."""
    return sum(os.times()[:4])


def main() -> None:
    options, _ = parse_args(__doc__, tenth="0", systems="torchadapt,phonetisaurus")
    known, held_out = split(int(options["tenth"]))
    rows = []
    for name in options["systems"].split(","):
        start = cpu_seconds()
        guesses = {"torchadapt": ours, "phonetisaurus": phonetisaurus}[name](known, list(held_out))
        seconds = cpu_seconds() - start
        wrong = sum(guesses.get(word) not in variants for word, variants in held_out.items())
        rows.append([name, f"{len(held_out):,}", f"{wrong / len(held_out):.2%}", f"{seconds:.0f}"])
    print_table(["System", "Words", "Wrong", "CPU seconds"], rows)


if __name__ == "__main__":
    main()
