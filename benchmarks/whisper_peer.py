"""Transcribe a manifest with Transformers' own beam search, as a user's script would. It prints a line for each file.

python benchmarks/whisper_peer.py MODEL MANIFEST LANGUAGE BEAMS BATCH
"""

import json
import sys
from pathlib import Path

import soundfile
import torch
from transformers import WhisperForConditionalGeneration, WhisperProcessor


def main(name: str, manifest: Path, language: str, beams: int, batch: int) -> None:
    processor, network = WhisperProcessor.from_pretrained(name), WhisperForConditionalGeneration.from_pretrained(name)
    task = {"language": language, "task": "transcribe"} if network.generation_config.is_multilingual else {}
    files = [manifest.parent / json.loads(line)["audio_filepath"] for line in manifest.read_text("utf-8").splitlines()]
    for start in range(0, len(files), batch):
        sounds, rates = zip(*(soundfile.read(file, dtype="float32") for file in files[start:][:batch]), strict=True)
        features = processor(list(sounds), sampling_rate=rates[0], return_tensors="pt").input_features
        with torch.inference_mode():
            tokens = network.generate(features, num_beams=beams, **task)
        for text in processor.batch_decode(tokens, skip_special_tokens=True):
            print(" ".join(text.split()))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3], int(sys.argv[4]), int(sys.argv[5]))
