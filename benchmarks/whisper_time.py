"""Whole `transcribe` commands are timed here beside Transformers' beam search, whose text the plain one should give."""

import json
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import children_seconds, measure, print_table, scratch
from whisper_sets import SpeechSet

from torchadapt.decode.fusion.options import FusionOptions

PEER_BATCHES = {"transformers": 1, "transformers-batch": 8}
_WITHOUT_UNSAID = {"unsaid": "plain"}


@dataclass(frozen=True)
class Timing:
    cpu_seconds: float
    wall_seconds: float
    texts: list[str]


def _command(speech: SpeechSet, name: str, manifest: Path, search: Mapping[str, Any]) -> list[str]:
    """Return the command that prints a system's transcripts. Its terms are put beside the manifest."""
    asr, language = speech.plan.asr, speech.language
    if name in PEER_BATCHES:
        peer, beams = Path(__file__).with_name("whisper_peer.py"), search.get("beams", FusionOptions().beams)
        return list(map(str, [sys.executable, peer, asr, manifest, language, beams, PEER_BATCHES[name]]))
    system, keys = speech.system(name), [f"asr={asr}", f"language={language}", f"audio={manifest}", "device=cpu"]
    if system.run:
        keys.append(f"model={system.run}")
    if system.terms:
        (terms := manifest.with_name(f"{name}-terms.txt")).write_text("\n".join(system.terms), "utf-8")
        keys.append(f"terms={terms}")
    keys += [f"search.{key}={value}" for key, value in search.items()]
    return [sys.executable, "-m", "torchadapt", "transcribe", *keys, "output=-", "output_format=text"]


def _timed(command: list[str], output: Path) -> Timing:
    before = children_seconds()
    usage = measure(command, stdout=output)
    return Timing(children_seconds() - before, usage.seconds, output.read_text("utf-8").splitlines())


def _timings(speech: SpeechSet, search: Mapping[str, Any]) -> dict[str, Timing]:
    """Prepare every command before any is timed, so that the times are taken close together."""
    with scratch() as folder:
        manifest = folder / "audio.jsonl"
        with manifest.open("w", encoding="utf-8") as lines:
            for record in speech.records:
                audio = (speech.folder / record["audio_filepath"]).absolute()
                print(json.dumps({"audio_filepath": str(audio)}), file=lines)
        commands = {name: _command(speech, name, manifest, search) for name in speech.plan.systems}
        return {name: _timed(command, folder / "out.txt") for name, command in commands.items()}


def print_times(speech: SpeechSet, search: Mapping[str, Any]) -> None:
    """Print each system's time against that of the quicker way to call Transformers, and where plain text differs."""
    timings = _timings(speech, search)
    peers = [timings[name] for name in PEER_BATCHES if name in timings]
    quickest = min(peers, key=lambda peer: peer.cpu_seconds, default=None)

    def cells(name: str, timing: Timing) -> list[str]:
        rivals = (quickest, timings.get(_WITHOUT_UNSAID.get(name, "")))
        ratios = [f"{timing.cpu_seconds / rival.cpu_seconds:.2f}" if rival else "" for rival in rivals]
        same = str(sum(map(str.__eq__, timing.texts, peers[0].texts))) if peers else ""
        return [name, f"{timing.cpu_seconds:.1f}", f"{timing.wall_seconds:.1f}", *ratios, same]

    header = ["System", "CPU s", "Wall s", "× Transformers", "× without the terms", "Texts as Transformers'"]
    print_table(header, map(cells, timings, timings.values()))
    if peers and "plain" in timings:
        for record, ours, theirs in zip(speech.records, timings["plain"].texts, peers[0].texts, strict=True):
            if ours != theirs:
                print(f"\n{record['id']}\n    plain:        {ours}\n    transformers: {theirs}")
