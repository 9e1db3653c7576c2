"""Word errors of whole `torchadapt transcribe` commands, beside those of the stored acoustic outputs.

    python benchmarks/recordings.py runs=FOLDER [sets=prompts,spelling,game-joined,game] [minutes=2] [search.beam=12]

FOLDER has a run for each set, under the set's name. SET-joined is the test set as one recording, with nothing between
its utterances. `minutes` keeps only the start of each set.
"""

import json
import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import accumulate
from pathlib import Path
from typing import Any

from common import measure, parse_args, print_table, scratch
from rapidfuzz.distance import Levenshtein

ASR = "facebook/wav2vec2-base-960h"
Records = list[dict[str, Any]]


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in another process, so that this one's memory does not count toward the commands' peaks."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def test_records(folder: Path, minutes: float) -> Records:
    """Return the test manifest's first minutes, with absolute paths."""
    records = [json.loads(line) for line in (folder / "test.jsonl").read_text("utf-8").splitlines()]
    ends = accumulate(record["duration"] for record in records)
    return [
        record | {"audio_filepath": str((folder / record["audio_filepath"]).absolute())}
        for record, end in zip(records, ends, strict=True)
        if end <= 60 * minutes
    ]


def join(records: Records, path: Path) -> None:
    """Write the utterances into one file, one after another."""
    import soundfile

    with soundfile.SoundFile(path, "w", 16000, 1) as recording:
        for record in records:
            recording.write(soundfile.read(record["audio_filepath"])[0].clip(-1, 1))


def search_stored(run: Path, folder: Path, records: Records, overrides: list[str]) -> list[str]:
    """Return the transcripts of the stored outputs, with the search keys that the command has."""
    import numpy as np

    import torchadapt as ta
    from torchadapt.pretrained.description import describe

    model, recogniser, outputs = ta.load(run), describe(ASR), np.load(folder / "test-wav2vec2.npz")
    pairs = (override.removeprefix("search.").split("=") for override in overrides if override.startswith("search."))
    search = {**model.speech.search, **{key: json.loads(value) for key, value in pairs}}
    decoder = ta.CTCDecoder(model, recogniser.labels, recogniser.blank, written=False, **search)
    return [hypotheses[0].text for hypotheses in decoder.decode([outputs[record["id"]] for record in records])]


def error_rate(texts: list[str], references: list[str]) -> str:
    pairs = [(text.split(), reference.split()) for text, reference in zip(texts, references, strict=True)]
    errors = sum(Levenshtein.distance(*pair) for pair in pairs)
    return f"{100 * errors / sum(len(reference) for _, reference in pairs):.2f}"


def row(name: str, options: dict[str, str], overrides: list[str]) -> list[str]:
    """Measure one set."""
    speech_set = name.removesuffix("-joined")
    folder, run = Path(options["data"], "speech", speech_set), Path(options["runs"], speech_set)
    records = test_records(folder, float(options["minutes"]))
    references = [record["text"] for record in records]
    stored = error_rate(apart(search_stored, run, folder, records, overrides), references)
    with scratch() as work:
        if name == speech_set:
            audio = work / "test.jsonl"
            audio.write_text("".join(json.dumps(record) + "\n" for record in records), "utf-8")
        else:
            audio, references = work / "joined.wav", [" ".join(references)]
            apart(join, records, audio)
        keys = [f"model={run}", f"asr={ASR}", f"audio={audio}", f"output={work / 'out.txt'}", *overrides]
        usage = measure([sys.executable, "-m", "torchadapt", "transcribe", *keys])
        texts = (work / "out.txt").read_text("utf-8").splitlines()
    return [name, stored, error_rate(texts, references), f"{usage.seconds:.0f}", f"{usage.peak_mib:.0f}"]


def main() -> None:
    options, overrides = parse_args(__doc__, runs="runs", sets="prompts,spelling,game-joined,game", minutes="inf")
    rows = (row(name, options, overrides) for name in options["sets"].split(","))
    print_table(["Set", "Stored outputs, %", "Command, %", "Seconds", "Peak MiB"], rows)


if __name__ == "__main__":
    main()
