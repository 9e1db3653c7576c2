"""Word errors of the background, linear and auto models of the course task in two real decoders, on synthetic speech.

    python benchmarks/speech.py [cache=runs/speech] [auto=RUN] [sentences=200] [decoders=pyctcdecode,pocketsphinx]
                                [data=FOLDER] [device=cpu]

It needs benchmarks/requirements-speech.txt. Both decoders keep their default weights, so nothing is tuned on speech.
Audio, logits, models and transcripts are kept in `cache`; delete its `models` folder to train again.
`device` trains the language models. The voice, wav2vec2 and the decoders run on the CPU.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from common import Task, parse_args, print_table, scratch, tasks, train
from speech_audio import VOICE, Utterance, choose, labels

import torchadapt as ta
from torchadapt.metrics.error_rate import error_fields
from torchadapt.metrics.significance import compare_transcripts

NOTICE = f"The speech is synthetic: one Piper voice, {VOICE}, without noise. Real speech will give other figures."


def trained(cache: Path, name: str, overrides: Sequence[str], device: str) -> Path:
    """A run folder, trained unless the cache has it."""
    run = cache / "models" / device.replace(":", "-") / name
    if not (run / "metrics.json").exists():
        train([*overrides, f"device={device}"], run)
    return run


def course_models(task: Task, cache: Path, auto: str, device: str) -> Iterator[tuple[str, Path]]:
    background = Task(task.corpora, None, task.dev, task.test)
    yield "background", trained(cache, "background", ["method=kn", *background.overrides()], device)
    yield "linear", trained(cache, "linear", ["method=linear", *task.overrides()], device)
    yield "auto", Path(auto) if auto else trained(cache, "auto", ["method=auto", *task.overrides()], device)


def decoded(cache: Path, decode: Callable[[Path, Sequence[Utterance]], Any], run: Path, speech: list[Utterance]) -> Any:
    """`decode(run, speech)`, kept under the content of the model and of the audio."""
    digest = hashlib.sha256((run / "model.arpa").read_bytes())
    for utterance in speech:
        digest.update(utterance.samples().tobytes())
    path = cache / "decoded" / f"{decode.__name__}-{digest.hexdigest()[:16]}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(decode(run, speech)), encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def pyctcdecode(run: Path, speech: Sequence[Utterance]) -> list[str]:
    from pyctcdecode import build_ctcdecoder

    decoder = build_ctcdecoder(labels(), str(run / "model.arpa"))
    transcripts = [decoder.decode(utterance.logits()) for utterance in speech]
    decoder.cleanup()
    return transcripts


def pocketsphinx(run: Path, speech: Sequence[Utterance]) -> list[str]:
    """With the stock pronunciations of the model's words. A word that has none cannot be recognised."""
    from pocketsphinx import Config, Decoder

    words = set(ta.load(run, device="cpu").vocabulary.words)
    entries = Path(Config()["dict"]).read_text(encoding="utf-8").splitlines(keepends=True)
    with scratch() as folder:
        dictionary = folder / "words.dict"
        dictionary.write_text("".join(e for e in entries if e.split()[0].partition("(")[0] in words), encoding="utf-8")
        decoder = Decoder(lm=str(run / "model.arpa"), dict=str(dictionary), loglevel="FATAL")
    transcripts = []
    for utterance in speech:
        decoder.start_utt()
        decoder.process_raw(utterance.samples().tobytes(), full_utt=True)
        decoder.end_utt()
        transcripts.append(best.hypstr if (best := decoder.hyp()) else "")
    return transcripts


def errors(transcripts: Sequence[str], speech: Sequence[Utterance]) -> list[str]:
    """The cells for the number of word errors and their rate."""
    fields = error_fields(transcripts, [utterance.text for utterance in speech], "word")
    return [str(fields["errors"]), f"{fields['error_rate']:.2%}"]


def p_value(first: Sequence[str], second: Sequence[str], speech: Sequence[Utterance]) -> str:
    """The cell for the matched-pairs test; empty for a system against itself."""
    if first is second:
        return ""
    return f"{compare_transcripts(first, second, [u.text for u in speech], 'word')['matched_pairs_p']:.2g}"


def describe(speech: Sequence[Utterance]) -> str:
    return f"{len(speech)} sentences, {sum(len(utterance.text.split()) for utterance in speech):,} words"


def main() -> None:
    decoders = {decode.__name__: decode for decode in (pyctcdecode, pocketsphinx)}
    defaults = {"cache": "runs/speech", "sentences": "200", "decoders": ",".join(decoders), "device": "cpu"}
    options, _ = parse_args(__doc__, auto="", **defaults)
    task, cache = tasks(options["data"])["course"], Path(options["cache"])
    names = options["decoders"].split(",")
    if unknown := set(names) - set(decoders):
        raise SystemExit(f"Unknown decoder {min(unknown)!r}. Choose from {', '.join(decoders)}.")
    speech = choose(task.test, int(options["sentences"]), cache / "audio")

    def rows() -> Iterator[list[str]]:
        for decoder in names:
            results: dict[str, list[str]] = {}
            for name, run in course_models(task, cache, options["auto"], options["device"]):
                own = results[name] = decoded(cache, decoders[decoder], run, speech)
                tests = [p_value(own, results.get(other, own), speech) for other in ("background", "linear")]
                yield [decoder, name, *errors(own, speech), *tests]

    print(f"{NOTICE}\nTest: {describe(speech)}.\n")
    print_table(["Decoder", "Model", "Errors", "Word error rate", "p, background", "p, linear"], rows(), labels=2)


if __name__ == "__main__":
    main()
