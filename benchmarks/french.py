"""Make the French set of whisper.py from the Canadian French prompts of the Asterisk telephone system.

    apt-get download asterisk-core-sounds-fr asterisk-core-sounds-fr-g722
    for package in asterisk-*.deb; do dpkg -x $package unpacked; done
    python benchmarks/french.py packages=unpacked [out=runs/french]

The recordings are June Wallack's, under CC BY-SA 3.0. The references are her scripts, with their slips of spelling.

A prompt is used if it has three words or more, lasts at most 20 seconds, has no remark in brackets (as tones have), and
does not stand word for word within another. In the order of their names, these are dealt in turn to the test set, the
training text and the dev set, four, three and one of every eight.
"""

import gzip
import json
import re
import sys
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import av
import numpy as np
import soundfile
from common import parse_args
from whisper_scores import spoken

SCRIPTS = "usr/share/doc/asterisk-core-sounds-fr/core-sounds-fr.txt.gz"
SOUNDS = "usr/share/asterisk/sounds/fr_CA_f_June"
SAMPLE_RATE = 16000
BYTES_PER_SECOND = 8000
FEWEST_WORDS = 3
MOST_SECONDS = 20
DEAL = ["test", "train", "test", "train", "test", "train", "test", "dev"]


@dataclass(frozen=True)
class Prompt:
    name: str
    written: str
    said: str
    sound: Path

    @property
    def seconds(self) -> float:
        return self.sound.stat().st_size / BYTES_PER_SECOND

    @property
    def is_usable(self) -> bool:
        is_sentence = len(self.said.split()) >= FEWEST_WORDS and not re.search(r"[\[(]", self.written)
        return is_sentence and self.sound.is_file() and self.seconds <= MOST_SECONDS


def read_prompts(packages: Path) -> list[Prompt]:
    if not (packages / SCRIPTS).is_file() or not (packages / SOUNDS).is_dir():
        sys.exit(f"{packages} does not hold both of Debian's packages, unpacked. See --help.")
    lines = gzip.decompress((packages / SCRIPTS).read_bytes()).decode().splitlines()
    scripts = dict(line.split(":", 1) for line in lines if ":" in line)
    return [
        Prompt(name.replace("/", "-"), written.strip(), said, packages / SOUNDS / f"{name}.g722")
        for (name, written), said in zip(scripts.items(), spoken(list(scripts.values()), "fr"), strict=True)
    ]


def without_overlap(prompts: list[Prompt]) -> list[Prompt]:
    """Return, by name, the prompts whose words do not stand within another's. Of equal prompts, the first is kept."""
    kept: list[Prompt] = []
    for prompt in sorted(prompts, key=lambda prompt: (-len(prompt.said), prompt.name)):
        if not any(f" {prompt.said} " in f" {longer.said} " for longer in kept):
            kept.append(prompt)
    return sorted(kept, key=lambda prompt: prompt.name)


def write_audio(prompt: Prompt, path: Path) -> None:
    with av.open(str(prompt.sound), format="g722") as sound:
        samples = np.concatenate([frame.to_ndarray()[0] for frame in sound.decode(audio=0)])
    soundfile.write(path, samples, SAMPLE_RATE)


def write_manifest(prompts: list[Prompt], path: Path) -> None:
    """Write a NeMo manifest, and its audio into a folder beside it."""
    (path.parent / "audio").mkdir(exist_ok=True)
    with path.open("w", encoding="utf-8") as manifest:
        for prompt in prompts:
            audio = f"audio/{prompt.name}.flac"
            write_audio(prompt, path.parent / audio)
            record = {"id": prompt.name, "audio_filepath": audio, "duration": round(prompt.seconds, 3)}
            print(json.dumps(record | {"text": prompt.said, "raw": prompt.written}, ensure_ascii=False), file=manifest)


def main() -> None:
    options, _ = parse_args(__doc__, packages="unpacked", out="runs/french")
    prompts = without_overlap([prompt for prompt in read_prompts(Path(options["packages"])) if prompt.is_usable])
    out = Path(options["out"])
    out.mkdir(parents=True, exist_ok=True)
    for part in ("train", "dev", "test"):
        dealt = [prompt for prompt, place in zip(prompts, cycle(DEAL)) if place == part]
        if part == "train":
            (out / "train-raw.txt").write_text("".join(f"{prompt.written}\n" for prompt in dealt), "utf-8")
        else:
            write_manifest(dealt, out / f"{part}.jsonl")
        print(f"{part}: {len(dealt)} prompts, {sum(len(prompt.said.split()) for prompt in dealt):,} words")


if __name__ == "__main__":
    main()
