"""Word errors of pocketsphinx with its own model and dictionary, and with a run's.

    python benchmarks/sphinx.py runs=FOLDER [set=game] [systems=own,lexicon,model] [every=1] [data=FOLDER]

own: pocketsphinx as it is installed.
lexicon: the model and `lexicon.txt` of a run on the set's `train-raw.txt`, over `stock:en`.
model: that model with pocketsphinx's own dictionary.
`every=3` takes every third test utterance. FOLDER keeps the run and the transcripts, so that a second call goes on.
"""

import json
from pathlib import Path
from typing import Any

import soundfile
from common import parse_args, print_table
from pocketsphinx import Decoder
from rapidfuzz.distance import Levenshtein
from speech_sets import trained


def decoder_of(system: str, text: Path, run: Path) -> Decoder:
    if system == "own":
        return Decoder(loglevel="FATAL")
    trained(run, ["corpora.files=stock:en", f"domain.train={text}", "spoken=true", "lexicon=stock:en"])
    dictionary = {"dict": str(run / "lexicon.txt")} if system == "lexicon" else {}
    return Decoder(lm=str(run / "model.arpa"), loglevel="FATAL", **dictionary)


def transcripts_of(system: str, folder: Path, records: list[dict[str, Any]], runs: Path) -> list[str]:
    """Decode those utterances that the system's file of transcripts still lacks."""
    path, decoder = runs / f"{folder.name}-sphinx-{system}.jsonl", None
    known = dict(map(json.loads, path.read_text("utf-8").splitlines())) if path.exists() else {}
    with path.open("a", encoding="utf-8") as file:
        for record in (record for record in records if record["id"] not in known):
            decoder = decoder or decoder_of(system, folder / "train-raw.txt", runs / f"{folder.name}-sphinx")
            decoder.start_utt()
            decoder.process_raw(
                soundfile.read(folder / record["audio_filepath"], dtype="int16")[0].tobytes(), full_utt=True
            )
            decoder.end_utt()
            known[record["id"]] = decoder.hyp().hypstr if decoder.hyp() else ""
            print(json.dumps([record["id"], known[record["id"]]]), file=file, flush=True)
    # The dictionary has words such as `a.` and `so-called`, which the references spell without marks.
    return [known[record["id"]].replace(".", "").replace("-", " ") for record in records]


def main() -> None:
    options, _ = parse_args(__doc__, runs="runs", set="game", systems="own,lexicon,model", every="1")
    folder, runs = Path(options["data"], "speech", options["set"]), Path(options["runs"])
    runs.mkdir(exist_ok=True)
    records = list(map(json.loads, (folder / "test.jsonl").read_text("utf-8").splitlines()))[:: int(options["every"])]
    by_system = {system: transcripts_of(system, folder, records, runs) for system in options["systems"].split(",")}
    from torchadapt.metrics.significance import compare_transcripts

    references, rows, earlier = [record["text"] for record in records], [], []
    words = sum(len(reference.split()) for reference in references)
    for system, transcripts in by_system.items():
        errors = sum(map(Levenshtein.distance, map(str.split, transcripts), map(str.split, references)))
        tests = (compare_transcripts(transcripts, by_system[other], references, "word") for other in earlier)
        p_values = ", ".join(
            f"{test['matched_pairs_p']:.1g} ({other})" for test, other in zip(tests, earlier, strict=True)
        )
        rows.append([system, f"{errors:,} of {words:,}", f"{errors / words:.1%}", p_values])
        earlier.append(system)
    print_table(["System", "Errors", "Rate", "Matched pairs p (against)"], rows)


if __name__ == "__main__":
    main()
