"""The Whisper benchmark's transcripts are made here as `transcribe` makes them, and kept, as the encoder's outputs are.

WORK/whisper-base/game-test/ID.npy                 the encoder's outputs
WORK/whisper-base/game-test/SYSTEM-DIGEST/ID.txt   a transcript, under a digest of all that it depends on
"""

import hashlib
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from whisper_sets import SpeechSet, System

import torchadapt
from torchadapt.adaptation.settings import read_settings
from torchadapt.api import _load
from torchadapt.base.files import write_whole
from torchadapt.decode.fusion.decoder import WhisperDecoder
from torchadapt.pretrained.description import describe
from torchadapt.speech.guidance import guidance_for
from torchadapt.speech.manifests import find_utterances
from torchadapt.speech.recognition import recogniser_and_keys
from torchadapt.speech.searches import Search, load_recogniser, search_for
from torchadapt.speech.segments import Segment, acoustic_outputs
from torchadapt.speech.transcription import side_by_side
from torchadapt.speech.utterance import Utterance
from torchadapt.speech.written import as_written, respeller_of_search
from torchadapt.text.terms import read_terms
from torchadapt.text.written.forms import Respeller

_RUN_FILES = ("model.safetensors", "terms.txt", "written_forms.tsv")


def _digest(*parts: object, files: Sequence[Path] = ()) -> str:
    digest = hashlib.sha256(repr(parts).encode())
    for file in filter(Path.is_file, files):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


def code_digest() -> str:
    """Return a digest of torchadapt's source."""
    return _digest(files=sorted(Path(torchadapt.__file__).parent.rglob("*.py")))


@cache
def _recogniser(asr: str) -> Any:
    return load_recogniser(describe(asr), torch.device("cpu"))


class Transcriber:
    """A transcriber runs the systems of a set's plan side by side, on the CPU.

    `search` are keys `search.*`, of which the systems without fusion take only `beams`. `code` stands for the code.
    """

    def __init__(self, speech: SpeechSet, search: Mapping[str, Any], code: str) -> None:
        plan, wanted = speech.plan, {record["id"] for record in speech.records}
        self._speech, self._search, self._code, self._recogniser = speech, search, code, _recogniser(plan.asr)
        self._folder = speech.folders.work / Path(plan.asr).name / f"{plan.source}-{speech.split}"
        self._utterances = [utterance for utterance in find_utterances(speech.manifest) if utterance.id in wanted]
        self._systems = {name: speech.system(name, self._recogniser.tokenizer) for name in plan.systems}
        self._folders = {name: self._folder_of(name, system) for name, system in self._systems.items()}

    def _keys_of(self, system: System) -> dict[str, Any]:
        is_fused = system.run or system.terms
        return {key: value for key, value in sorted(self._search.items()) if is_fused or key == "beams"}

    def _folder_of(self, name: str, system: System) -> Path:
        files = [system.run / file for file in _RUN_FILES] if system.run else []
        digest = _digest(self._code, system.terms, system.prompt, self._keys_of(system), files=files)
        return self._folder / f"{name}-{digest}"

    def _file(self, name: str, utterance: Utterance) -> Path:
        return self._folders[name] / f"{utterance.id}.txt"

    def _set_up(self, system: System) -> tuple[Search, Respeller]:
        recogniser, language = self._recogniser, self._speech.language
        model = torchadapt.load(system.run, device="cpu") if system.run else None
        info, keys = recogniser_and_keys(model, self._speech.plan.asr, self._keys_of(system))
        given = read_settings({"language": language, "device": "cpu"})
        guidance = guidance_for(model, info, given, _load, read_terms(system.terms))
        search = search_for(guidance, recogniser, keys)
        if system.prompt:
            search = replace(search, decoder=WhisperDecoder(recogniser, language=language, prompt=system.prompt))
        return search, respeller_of_search(model, guidance, info, wanted=True)

    def _segment(self, utterance: Utterance) -> Segment:
        """Return an utterance's encoder outputs, and make them first unless they are kept."""
        file = self._folder / f"{utterance.id}.npy"
        if not file.exists():
            first, *others = acoustic_outputs([utterance], self._recogniser)
            if others or first.error:
                sys.exit(first.error or f"{utterance.name} is longer than one window, which no set should be.")
            with write_whole(file) as out:
                np.save(out, first.outputs)
        return Segment(utterance, np.load(file), self._recogniser.frame_seconds, 0.0, utterance.duration or 0.0)

    def search(self, shard: int = 1, shards: int = 1) -> None:
        """Make the transcripts that are not yet kept, of one in `shards` utterances. `shard` counts from one."""
        own = self._utterances[shard - 1 :: shards]
        lacking = {name: {one.id for one in own if not self._file(name, one).exists()} for name in self._systems}
        utterances = [one for one in own if any(one.id in ids for ids in lacking.values())]
        searches, respellers = {}, {}
        for name in filter(lacking.get, lacking):
            self._folders[name].mkdir(parents=True, exist_ok=True)
            searches[name], respellers[name] = self._set_up(self._systems[name])
        rows = side_by_side(map(self._segment, utterances), searches) if searches else ()
        for number, (utterance, row) in enumerate(zip(utterances, rows, strict=True), 1):
            for name, transcript in row.items():
                with write_whole(self._file(name, utterance)) as out:
                    out.write(f"{as_written(transcript, respellers[name]).text}\n".encode())
            if number % 25 == 0:
                print(f"{self._folder}: {number} of {len(utterances)}", file=sys.stderr, flush=True)

    def transcripts(self) -> dict[str, list[str]]:
        """Return all transcripts by system, as they are written."""
        self.search()
        return {
            name: [self._file(name, utterance).read_text("utf-8").strip() for utterance in self._utterances]
            for name in self._systems
        }
