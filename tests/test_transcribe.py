"""Audio becomes transcripts: in windows and segments, through the function and through the command."""

import json
import shutil
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import yaml
from recognisers import LABELS, RATE, noise, write_tiny_recogniser, write_wav

import torchadapt as ta
from torchadapt.adaptation.search_keys import SEARCH_KEYS
from torchadapt.models.speech_settings import SpeechSettings
from torchadapt.pretrained.ctc import CTCRecogniser
from torchadapt.pretrained.description import describe
from torchadapt.speech.loudness import is_silent
from torchadapt.speech.manifests import find_utterances
from torchadapt.speech.recognition import recogniser_and_keys
from torchadapt.speech.searches import Search
from torchadapt.speech.segments import Segment, acoustic_outputs
from torchadapt.speech.transcript_writer import TranscriptWriter
from torchadapt.speech.transcription import search_segments
from torchadapt.speech.utterance import Utterance
from torchadapt.speech.written import as_written
from torchadapt.text.written.forms import Respeller, WrittenForm

pytest.importorskip("av", reason="the extra speech is not installed")

FRAME = 320
GAME = Path(__file__).parents[2] / "shared" / "data" / "speech" / "game"


@pytest.fixture(scope="module")
def asr(tmp_path_factory):
    return write_tiny_recogniser(tmp_path_factory.mktemp("recogniser"))


@pytest.fixture(scope="module")
def model():
    text = ta.Corpus.from_documents(["the cat sat on the mat\nthe dog sat on a log\na cat saw the dog"])
    return ta.adapt(text, method="kn", order=2, device="cpu").model


class LevelRecogniser:
    """It hears label i in a frame at the level i / 40, but wrongly near the edges of what it is given."""

    info, sample_rate, frame_seconds = SimpleNamespace(kind="ctc", labels=LABELS, blank=0), RATE, FRAME / RATE
    longest = 0

    def log_probs(self, samples):
        self.longest = max(self.longest, len(samples))
        frames = samples[: (len(samples) - 80) // FRAME * FRAME].reshape(-1, FRAME)
        labels = (40 * np.abs(frames).mean(1)).round().astype(int)
        labels[:25] = labels[-25:] = 0
        return np.where(np.eye(len(LABELS))[labels], 0, -50).astype(np.float32)


def spoken(words):
    """Return audio in which `LevelRecogniser` hears the words, and the second at which each starts."""
    labels, starts = [0] * 30, []
    for number, word in enumerate(words):
        starts.append(len(labels) * FRAME / RATE)
        labels += [label for letter in word + "|" for label in (LABELS.index(letter), 0, 0)] + [0] * (number % 11)
    levels = np.repeat(np.array(labels + [0] * 30, np.float32) / 40, FRAME)
    return levels * np.resize(np.float32([1, -1]), len(levels)), starts


@pytest.mark.parametrize("repeats", [1, 28, 100])
def test_windows_and_segments_lose_no_word_and_keep_its_time(repeats):
    words, recogniser = ["HELLO", "A", "KEEPER"] * repeats, LevelRecogniser()
    samples, starts = spoken(words)
    segments = list(acoustic_outputs(find_utterances((samples, RATE)), recogniser))
    ((transcript,),) = search_segments(segments, [Search(ta.CTCDecoder(None, LABELS))])
    assert transcript.text.split() == words
    assert [word.start for word in transcript.words] == pytest.approx(starts)
    assert transcript.duration == pytest.approx(len(samples) / RATE)
    assert recogniser.longest <= 30 * RATE and max(len(segment.outputs) for segment in segments) <= 1500


def test_lists_of_segments_join_into_the_best_combinations():
    random, decoder, utterance = np.random.default_rng(0), ta.CTCDecoder(None, "-|ab"), Utterance("u")
    outputs = [3 * random.standard_normal((4, 4), np.float32) for _ in range(3)]
    segments = [Segment(utterance, frames, 0.02, 0, 1, place == 2) for place, frames in enumerate(outputs)]
    ((transcript,),) = search_segments(segments, [Search(decoder, count=6)])
    best = {}
    for parts in product(*decoder.decode(outputs, count=6)):
        text = " ".join(part.text for part in parts if part.text)
        best[text] = max(best.get(text, -np.inf), sum(part.score for part in parts))
    assert dict(transcript.alternatives) == pytest.approx(dict(sorted(best.items(), key=lambda pair: -pair[1])[:6]))


def test_a_result_does_not_wait_for_all_the_audio(monkeypatch):
    monkeypatch.setattr("torchadapt.speech.transcription._FIRST_WAIT_SECONDS", 0)
    segments = iter([Segment(Utterance(name), np.zeros((1, 2), np.float32), 0.02, 0, 1) for name in "abc"])
    assert next(search_segments(segments, [Search(ta.CTCDecoder(None, "-a"))]))[0].id == "a"
    assert len(list(segments)) == 2


@pytest.mark.parametrize("output_format", ["text", "kaldi", "ctm", "srt", "vtt"])
def test_a_long_recording_is_written_as_it_comes_and_reads_the_same(monkeypatch, tmp_path, output_format):
    monkeypatch.setattr("torchadapt.speech.transcription._FIRST_WAIT_SECONDS", 0)
    # Each segment is "b", a pause, "a b a" and a pause, so the form of "a b" also spans each cut.
    frames = np.eye(4, dtype=np.float32)[[3, 1, *[0] * 8, 2, 1, 3, 1, 0, 0, 0, 0, 0, 0, 0, 0, 2, *[0] * 8]]
    utterances, respeller = [Utterance("u"), Utterance("v")], Respeller([WrittenForm("a b", "A&B", 1)], "en")
    segments = [Segment(u, frames, 0.1, 3.1 * n, 3.1 * n + 3.1, n == 7) for u in utterances for n in range(8)]
    names = ["u", "v"] if output_format in ("srt", "vtt") else [""]
    early, late, sizes = tmp_path / "early", tmp_path / "late", []

    def show_start(start):
        writer.write_start(as_written(start, respeller))
        sizes.append(sum(path.stat().st_size for path in [early, *early.glob("*")] if path.is_file()))

    for output, show in ((late, None), (early, show_start)):
        with TranscriptWriter(utterances, output, output_format) as writer:
            for (transcript,) in search_segments(segments, [Search(ta.CTCDecoder(None, "-|ab"))], show_start=show):
                writer.write(as_written(transcript, respeller))
    for name in names:
        file = name and f"{name}.{output_format}"
        assert (early / file).read_text() == (late / file).read_text()
    assert 0 < sizes[4] < sizes[5] < sizes[6]


def test_silence_and_very_short_audio_give_nothing(asr):
    hum = np.float32(0.005 * np.sin(np.arange(RATE) * 2 * np.pi * 50 / RATE))
    quiet = [noise(1, level=0), noise(40, level=0), noise(2, level=0.003), hum + 0.1, noise(0.05), noise(0.001)]
    *silent, loud = ta.transcribe(None, [(samples, RATE) for samples in [*quiet, noise(1)]], asr=asr)
    assert [(transcript.text, transcript.error) for transcript in silent] == [("", None)] * len(quiet)
    assert loud.text


def test_faint_speech_is_no_silence():
    syllables = np.sin(np.arange(2 * RATE) * 2 * np.pi * 2 / RATE) ** 2
    assert not is_silent(noise(2, level=0.001) * syllables, RATE)


def test_the_function_searches_the_recognisers_outputs_with_the_given_keys(asr, model):
    samples, search = noise(1), {"weight": 3, "word_bonus": 20}
    outputs = CTCRecogniser(describe(str(asr)), torch.device("cpu")).log_probs(samples)
    expected = ta.CTCDecoder(model, LABELS, **search).decode([outputs], count=3)[0]
    (transcript,) = ta.transcribe(model, (samples, RATE), asr=asr, search=search, count=3)
    assert dict(transcript.alternatives) == pytest.approx({found.text: found.score for found in expected})


def test_a_runs_search_keys_hold_only_for_its_own_recogniser(asr):
    run = SimpleNamespace(speech=SpeechSettings(str(asr), {"weight": 2, "beam": 5}))
    assert recogniser_and_keys(run, None, {"beam": 7, "weight": None})[1] == {"weight": 2, "beam": 7}
    assert recogniser_and_keys(run, f"{asr}/.", None)[1] == {"weight": 2, "beam": 5}
    other = str(shutil.copytree(asr, asr.parent / "other"))
    assert recogniser_and_keys(run, other, {"beam": 7}) == (describe(other), {"beam": 7})


def test_the_config_has_every_search_key():
    config = yaml.safe_load((Path(ta.__file__).parent / "conf" / "transcribe.yaml").read_text())
    assert config["search"] == dict.fromkeys(SEARCH_KEYS)


def test_a_damaged_file_is_named_and_costs_the_others_nothing(cli, asr):
    Path("my audio").mkdir()
    for seed, name in enumerate("ac"):
        write_wav(Path(f"my audio/{name}.wav"), noise(0.5, seed))
    recogniser = shutil.copytree(asr, "modèle (1)")
    command = "transcribe", "audio=my audio", f"asr={recogniser}", "output_format=kaldi"
    clean = cli(*command)
    Path("my audio/b.wav").write_bytes(b"RIFF but no sound")
    damaged = cli(*command, ok=False)
    assert damaged.out == clean.out and [line[:2] for line in clean.out.splitlines()] == ["a ", "c "]
    assert "b.wav" in damaged.err and "1 of 3" in damaged.err


def test_a_stored_model_brings_its_recogniser_and_nothing_is_overwritten(cli, asr, model, monkeypatch):
    monkeypatch.setattr(model, "speech", SpeechSettings(str(asr)))
    ta.save(model, "model.safetensors")
    write_wav(Path("a.wav"), noise(2))
    line = json.dumps({"id": "u", "audio_filepath": "a.wav", "offset": 1, "duration": 1, "text": "the cat"})
    Path("test.jsonl").write_text(line)
    Path("out.jsonl").write_text("mine")
    command = "transcribe", "model=model.safetensors", "audio=test.jsonl", "count=2"
    assert "overwrite=true" in cli(*command, "output=out.jsonl", ok=False).err
    for name in ("test.jsonl", "a.wav", "model.safetensors"):
        assert "Choose another output" in cli(*command, f"output={name}", "overwrite=true", ok=False).err
    assert (Path("out.jsonl").read_text(), Path("test.jsonl").read_text()) == ("mine", line)
    assert cli(*command, "output=out.jsonl", "overwrite=true").out == ""
    record = json.loads(Path("out.jsonl").read_text())
    assert (record["id"], record["ref"], len(record["hyps"])) == ("u", "the cat", 2)
    assert 1 <= record["words"][0]["start"] < record["words"][-1]["end"] <= 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("asr=.", "Give audio="),
        ("audio=a.wav", "Give a recogniser"),
        ("audio=a.wav model=model.arpa", "Give a recogniser"),
        ("audio=b.wav asr=.", "b.wav"),
        ("audio=a.wav asr=./missing", "is not a folder"),
        ("audio=a.wav asr=. terms=names.txt", "names.txt: cannot be read"),
        ("audio=a.wav asr=. rerank=gpt2", "give rerank=hf:gpt2"),
        ("audio=a.wav asr=. weight=1", "search.weight or rescore.weight"),
        ("audio=a.wav asr=. count=0", "count must be"),
        ("audio=a.wav asr=. search.weight=-1", "search.weight"),
        ("audio=a.wav asr=. search.wait=1", "Did you mean search.weight"),
        ("audio=a.wav asr=. output_format=doc", "output_format"),
    ],
)
def test_wrong_keys_are_explained(cli, model, keys, message):
    write_wav(Path("a.wav"), noise(0.2))
    ta.save(model, "model.arpa")
    assert message in cli("transcribe", *keys.split(), ok=False).err


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("torchadapt.pretrained.files.find_spec", lambda _: None)
    with pytest.raises(ta.InputError, match=r"pip install 'torchadapt\[speech\]'"):
        ta.transcribe(None, (noise(1), RATE), asr="some/model")


def test_the_real_recogniser_hears_real_speech():
    if not GAME.is_dir():
        pytest.skip("the recorded speech is absent")
    record = json.loads((GAME / "test.jsonl").read_text().splitlines()[1])
    try:
        (transcript,) = ta.transcribe(None, GAME / record["audio_filepath"], asr="facebook/wav2vec2-base-960h")
    except ta.InputError as error:
        if "Hugging Face Hub" not in str(error):
            raise
        pytest.skip(str(error))
    said = set(record["text"].upper().split())
    assert len(said & set(transcript.text.split())) > len(said) / 2
