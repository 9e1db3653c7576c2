"""Synthetic speech for the word error benchmarks: sentences, their audio and wav2vec2's output, all cached."""

import hashlib
import json
import random
import wave
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import scratch, write_plain
from huggingface_hub import hf_hub_download
from scipy.signal import resample_poly

VOICE = "en_US-ljspeech-medium"
ACOUSTIC_MODEL = "facebook/wav2vec2-base-960h"
RATE = 16000
LENGTHS = range(5, 13)


@dataclass(frozen=True)
class Utterance:
    """A sentence, and the folder that keeps what is made of it."""

    text: str
    folder: Path

    def _file(self, suffix: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / (hashlib.sha256(self.text.encode()).hexdigest()[:16] + suffix)

    def samples(self) -> np.ndarray:
        """16-bit mono audio."""
        path, partial = self._file(".wav"), self._file(".partial")
        if not path.exists():
            voice = _voice()
            sound = np.concatenate([chunk.audio_float_array for chunk in voice.synthesize(self.text + ".")])
            sound = resample_poly(sound, RATE, voice.config.sample_rate)
            with wave.open(str(partial), "wb") as out:
                out.setparams((1, 2, RATE, 0, "NONE", ""))
                out.writeframes((np.pad(sound, RATE // 5).clip(-1, 1) * 32767).astype("<i2").tobytes())
            partial.replace(path)
        with wave.open(str(path)) as source:
            return np.frombuffer(source.readframes(source.getnframes()), "<i2")

    def logits(self) -> np.ndarray:
        """wav2vec2's log probabilities [frames, labels]."""
        path, partial = self._file(".npy"), self._file(".partial.npy")
        if not path.exists():
            extractor, model = _wav2vec2()
            inputs = extractor(self.samples() / 32768, sampling_rate=RATE, return_tensors="pt").input_values
            with torch.inference_mode():
                np.save(partial, model(inputs).logits[0].log_softmax(-1).numpy())
            partial.replace(path)
        return np.load(path)


def choose(text: Path, count: int, folder: Path, seed: int = 0) -> list[Utterance]:
    """Distinct random sentences of 5 to 12 words. A smaller count gives the first of a larger one."""
    with scratch() as temporary:
        write_plain([text], temporary / "text")
        lines = (temporary / "text").read_text(encoding="utf-8").splitlines()
    short = sorted({line for line in lines if len(line.split()) in LENGTHS and "<" not in line})
    random.Random(seed).shuffle(short)
    return [Utterance(line, folder) for line in short[:count]]


@cache
def labels() -> list[str]:
    """wav2vec2's labels in the order of its outputs, in lower case like the language models."""
    ids = json.loads(Path(hf_hub_download(ACOUSTIC_MODEL, "vocab.json")).read_text(encoding="utf-8"))
    return [label.lower() for label in sorted(ids, key=ids.get)]


@cache
def _voice() -> Any:
    import onnxruntime
    from piper import PiperConfig, PiperVoice

    name = f"en/en_US/ljspeech/medium/{VOICE}.onnx"
    model, config = (hf_hub_download("rhasspy/piper-voices", name + suffix) for suffix in ("", ".json"))
    onnxruntime.set_seed(0)  # The voice samples noise.
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = torch.get_num_threads()
    session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    return PiperVoice(session, PiperConfig.from_dict(json.loads(Path(config).read_text(encoding="utf-8"))))


@cache
def _wav2vec2() -> tuple[Any, Any]:
    from transformers import AutoFeatureExtractor, AutoModelForCTC

    return AutoFeatureExtractor.from_pretrained(ACOUSTIC_MODEL), AutoModelForCTC.from_pretrained(ACOUSTIC_MODEL).eval()
