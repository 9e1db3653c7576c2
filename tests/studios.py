"""A stand-in for a CTC recogniser says what a script has for each length of audio, so that its errors are known."""

import json

import numpy as np
from recognisers import LABELS, RATE, noise, write_processor, write_wav

import torchadapt as ta
from torchadapt.pretrained.ctc import CTCRecogniser

TRAIN = "".join(f"{when} {who} fed the cat\n" for who in ("we", "they", "you") for when in ("today", "again", "now"))
BACKGROUND = "the cot is here\nwe fed the cot today\nthey sat on the cot\nthe cat sat now\nyou see the cot again\n"


def outputs_for(text, doubt):
    """Spell `text` a frame for each letter, between blanks. An A sounds by `doubt` nats more like an O."""
    scores = np.full((2 * len(text) + 1, len(LABELS)), -40, np.float32)
    scores[::2, 0] = 0
    for place, letter in enumerate(text.upper().replace(" ", "|")):
        scores[2 * place + 1, LABELS.index(letter)] = 0
        if text[place - 1 : place + 2] == "cat":
            scores[2 * place + 1, LABELS.index("O")] = doubt
    return scores - np.logaddexp.reduce(scores, 1, keepdims=True)


class Studio:
    """A studio records manifests, and counts how often the recogniser listens."""

    def __init__(self, folder):
        self.folder, self.script, self.heard = folder, {}, 0
        self.asr = str(write_processor(folder / "asr"))
        (folder / "asr/config.json").write_text(json.dumps({"architectures": ["Wav2Vec2ForCTC"]}))
        (folder / "train.txt").write_text(TRAIN)
        (folder / "background.txt").write_text(BACKGROUND)

    def manifest(self, name, said, references=None, doubt=1.0):
        lines = []
        for number, (text, reference) in enumerate(zip(said, references or said, strict=True)):
            samples = noise(0.5 + len(self.script) / RATE)
            self.script[len(samples)] = outputs_for(text, doubt)
            path = write_wav(self.folder / f"{name}{number}.wav", samples)
            lines.append(json.dumps({"audio_filepath": path.name, "text": reference}) + "\n")
        (self.folder / f"{name}.jsonl").write_text("".join(lines))
        return f"{name}.jsonl"

    def listen(self, samples):
        self.heard += 1
        return self.script[len(samples)]

    def adapt(self, **settings):
        options = {"weights": [0.5, 0.5]}
        return ta.adapt("background.txt", "train.txt", method="linear", options=options, asr=self.asr, **settings)


def open_studio(tmp_path, monkeypatch):
    """Return a studio in the new working folder, whose script every CTC recogniser then follows."""
    studio = Studio(tmp_path)

    def start(self, info, *_):
        self.info, self.sample_rate, self.frame_seconds, self.log_probs = info, RATE, 0.02, studio.listen

    monkeypatch.setattr(CTCRecogniser, "__init__", start)
    monkeypatch.chdir(tmp_path)
    return studio
