"""Whisper goes through the pipeline here: loading, windows, word times, backgrounds, and the commands."""

import json
import shutil
from itertools import combinations_with_replacement, pairwise, product
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from recognisers import RATE, noise, tiny_whisper, write_wav

import torchadapt as ta
from torchadapt.adaptation.settings import read_settings
from torchadapt.api import _load
from torchadapt.cli.main import main
from torchadapt.pretrained.description import describe
from torchadapt.pretrained.whisper import WhisperRecogniser
from torchadapt.speech.guidance import guidance_for
from torchadapt.speech.manifests import find_utterances
from torchadapt.speech.segments import acoustic_outputs, kept_on_disk
from torchadapt.speech.subtitles import cues_of
from torchadapt.speech.transcript import AttachedWord, TimedWord, Transcript, joined
from torchadapt.speech.whisper_words import WordTimer, monotonic_starts, word_spans
from torchadapt.speech.written import as_written, respeller_for
from torchadapt.text.settings import TextSettings
from torchadapt.text.terms import Term

pytest.importorskip("av", reason="the extra speech is not installed")

CPU = torch.device("cpu")
GENERAL = "the cat sat on the mat\nthe ship ran to the cat\na cat and a dog ran to the ship\nthe mat of the dog\n"


@pytest.fixture(scope="module")
def asr(tmp_path_factory):
    return str(tiny_whisper(tmp_path_factory.mktemp("whisper")))


@pytest.fixture(scope="module")
def recogniser(asr):
    return WhisperRecogniser(describe(asr), CPU)


def adapted(asr, **settings):
    general, domain = (ta.Corpus.from_documents([text]) for text in (GENERAL, "the dog sat\na dog ran\nthe dog ran"))
    options = {"weights": [0.5, 0.5]}
    return ta.adapt(general, domain, method="linear", options=options, order=2, asr=asr, device="cpu", **settings)


def change(path, **keys):
    path.write_text(json.dumps(json.loads(path.read_text()) | keys))


def test_the_plain_transcript_is_that_of_transformers(asr, recogniser):
    from transformers import WhisperFeatureExtractor

    samples = noise(3)
    features = WhisperFeatureExtractor.from_pretrained(asr)(samples, sampling_rate=RATE, return_tensors="pt")
    tokens = recogniser.network.generate(features.input_features, language="de", task="transcribe")[0]
    (transcript,) = ta.transcribe(None, (samples, RATE), asr=asr, language="de", search={"beams": 1}, device="cpu")
    assert transcript.text == recogniser.tokenizer.decode(tokens, skip_special_tokens=True).strip() != ""
    assert joined(transcript.words) == transcript.text


def test_an_english_only_model_with_128_bins_takes_no_language_token(tmp_path):
    english = WhisperRecogniser(describe(str(tiny_whisper(tmp_path, multilingual=False, mel_bins=128))), CPU)
    assert english.tokenizer.decode(english.prompt("en-GB")) == "<|startoftranscript|><|notimestamps|>"
    assert english.encode(noise(1)).shape == (1500, 16)
    with pytest.raises(ta.InputError, match="knows only English"):
        ta.transcribe(None, (noise(1), RATE), asr=tmp_path, language="fr")


def test_a_fine_tuned_folder_gets_the_generation_settings_that_it_lacks(asr, recogniser, tmp_path):
    folder = shutil.copytree(asr, tmp_path / "tuned")
    (folder / "generation_config.json").write_text(json.dumps({"is_multilingual": True, "alignment_heads": [[9, 0]]}))
    (folder / "preprocessor_config.json").unlink()
    tuned = WhisperRecogniser(describe(str(folder)), CPU)
    assert tuned.prompt("fr") == recogniser.prompt("fr")
    for key in ("eos_token_id", "no_timestamps_token_id", "prev_sot_token_id", "suppress_tokens", "alignment_heads"):
        assert getattr(tuned.network.generation_config, key) == getattr(recogniser.network.generation_config, key)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "tokenizer.json").unlink(), "Save its processor"),
        (lambda folder: (folder / "model.safetensors").write_bytes(b"cut"), "cannot be loaded as a Whisper model"),
        (lambda folder: (folder / "model.safetensors").rename(folder / "pytorch_model.bin"), "can run code"),
        (lambda folder: change(folder / "config.json", decoder_layers=3), "lacks weights"),
        (lambda folder: change(folder / "config.json", architectures=["WhisperForAudioClassification"]), "Choose one"),
        (lambda folder: change(folder / "generation_config.json", lang_to_id={"<|ko|>": 1}), "does not fit it"),
    ],
)
def test_a_damaged_folder_is_explained(asr, tmp_path, damage, message):
    damage(folder := shutil.copytree(asr, tmp_path / "damaged"))
    with pytest.raises(ta.InputError, match=message):
        WhisperRecogniser(describe(str(folder)), CPU)


class Echo:
    """This stands in for Whisper, and encodes a window as its own samples."""

    info, sample_rate, frame_seconds, window_seconds = SimpleNamespace(kind="whisper"), RATE, 0.02, 30
    encode = staticmethod(torch.from_numpy)


def test_a_long_recording_is_cut_in_its_pauses_and_loses_nothing():
    samples, pauses = noise(75), [(5, 7), (22, 22.6), (49, 49.4)]
    for start, end in [*pauses, (27, 27.06)]:
        samples[round(start * RATE) : round(end * RATE)] *= 0.01
    segments = list(acoustic_outputs(find_utterances((samples, RATE)), Echo()))
    assert np.array_equal(np.concatenate([segment.outputs for segment in segments]), samples)
    assert [segment.is_last for segment in segments] == [False, False, True]
    for (before, after), (start, end) in zip(pairwise(segments), pauses[1:], strict=True):
        assert start < before.end == after.start < end
    with kept_on_disk(segments) as again:
        for _ in range(2):
            assert np.array_equal(np.concatenate([segment.outputs for segment in again()]), samples)


@pytest.mark.parametrize("seconds", [30, 30.01, 31.9, 60.5])
def test_no_window_is_too_long_or_a_mere_scrap(seconds):
    fading = noise(seconds) * np.linspace(1, 0.2, round(seconds * RATE), dtype=np.float32)
    lengths = [len(segment.outputs) / RATE for segment in acoustic_outputs(find_utterances((fading, RATE)), Echo())]
    assert sum(lengths) == pytest.approx(seconds) and 1.98 <= min(lengths) <= max(lengths) <= 30


def test_silence_is_not_encoded_and_brings_out_no_term(asr, monkeypatch):
    monkeypatch.setattr(WhisperRecogniser, "encode", lambda *_: pytest.fail("Silence was encoded."))
    audio = [(noise(40, level=0), RATE), (noise(2, level=0.003), RATE), (noise(0.01), RATE)]
    transcripts = ta.transcribe(None, audio, asr=asr, terms=["Ur-Quan"])
    assert [(one.text, one.words) for one in transcripts] == [("", ())] * 3


@pytest.mark.parametrize("seed", range(5))
def test_the_warping_path_is_the_best_of_all(seed):
    scores = np.random.default_rng(seed).standard_normal((4, 6))

    def total(starts):
        """A token ends just before the next one's first frame or on it, and has at least one frame."""
        ends = product(*[(start, start + 1) for start in starts[1:]], [6])
        paths = (list(zip(starts, stops, strict=True)) for stops in ends)
        return max(
            sum(row[start:stop].sum() for row, (start, stop) in zip(scores, path, strict=True))
            for path in paths
            if all(start < stop for start, stop in path)
        )

    best = max(total((0, *starts)) for starts in combinations_with_replacement(range(6), 3))
    assert total(monotonic_starts(scores).tolist()) == pytest.approx(best)


def test_the_attention_is_that_which_transformers_reports(asr):
    recogniser = WhisperRecogniser(describe(asr), CPU)
    encoded, tokens = recogniser.encode(noise(2)), recogniser.tokenizer.encode(" the cat", add_special_tokens=False)
    _, attention = recogniser.attention(encoded, "en", tokens, 1500)
    recogniser.network.set_attn_implementation("eager")
    ids = torch.tensor([recogniser.prompt("en") + tokens])
    theirs = recogniser.network(encoder_outputs=(encoded[None],), decoder_input_ids=ids, output_attentions=True)
    assert attention == pytest.approx(theirs.cross_attentions[1][0, :, 3:].mean(0).detach().numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (" It's 3.5 km, «oui» ! ", "It's|3.5|km,|«oui»|!"),
        ("他说：“用GPU吧。”好", "他|说：|“用|GPU|吧。”|好"),
        ("ที่นี่ ok", "ที่|นี่|ok"),
    ],
)
def test_words_keep_their_punctuation_and_marks(text, words):
    assert [text[start:end] for start, end in word_spans(text)] == words.split("|")


def test_words_take_the_times_of_their_tokens_without_the_pauses():
    spellings = [b" Ur", b"-Quan", b",", b" \xe4\xb8", b"\xad", "文字".encode()]
    sounds = [(50, 60), (60, 80), (80, 82), (150, 155), (155, 160), (160, 180), (180, 200)]
    attention, levels = np.zeros((7, 200)), np.full(200, 1e-4)
    for token, (start, end) in enumerate(sounds):
        attention[token, start:end] = 1
    levels[50:80] = levels[150:180] = 0.1
    heads = SimpleNamespace(spellings=lambda _: spellings, attention=lambda *_: (attention - 0.1, attention))
    decoded = SimpleNamespace(tokens=range(6), log_probs=np.log([0.9, 0.2, 0.5, 0.8, 0.7, 0.6]))
    words = WordTimer(heads, "zh").words(None, levels, decoded)
    assert [word[:3] for word in words] == [("Ur-Quan,", 50, 80), ("中", 150, 160), ("文", 160, 170), ("字", 170, 180)]
    assert [word.confidence for word in words] == pytest.approx([0.2, 0.7, 0.6, 0.6])


def test_text_without_spaces_stays_so_in_terms_and_subtitles():
    text = "我们今天去找章三一起吃饭。" * 4
    spans = enumerate(word_spans(text))
    words = [(AttachedWord if n else TimedWord)(text[a:b], n / 10, (n + 1) / 10, 1) for n, (a, b) in spans]
    respeller = respeller_for(None, True, [Term("张三", ("章三",))], TextSettings(language="zh"), only_terms=True)
    written = as_written(Transcript("u", text, words=tuple(words)), respeller)
    assert joined(written.words) == written.text == text.replace("章", "张")
    cues = cues_of(written.words, 5)
    assert "".join(line for cue in cues for line in cue.lines) == written.text
    assert all(cue.lines[-1].endswith("。") and max(map(len, cue.lines)) <= 21 for cue in cues)


def test_the_background_is_the_keys_then_the_runs_then_the_stock_model_then_none(asr, tmp_path, monkeypatch, caplog):
    model, info, given = adapted(asr).model, describe(asr), read_settings({"device": "cpu"})
    for word in ("named", "stock"):
        ta.save(ta.adapt(ta.Corpus.from_documents([GENERAL + word]), method="kn").model, tmp_path / f"{word}.arpa")

    def load(path, *arguments):
        return _load(tmp_path / "stock.arpa" if path == "stock:en" else path, *arguments)

    def marks(model, background=None):
        words = guidance_for(model, info, given, load, background=background).background.vocabulary.words
        return {"named", "stock"}.intersection(words)

    ta.save(model, tmp_path / "bare.arpa")
    bare = ta.load(tmp_path / "bare.arpa", "cpu")
    assert marks(model, str(tmp_path / "named.arpa")) == marks(model, ta.load(tmp_path / "named.arpa")) == {"named"}
    assert (marks(model), marks(bare)) == (set(), {"stock"})
    monkeypatch.setattr("torchadapt.speech.guidance.has_stock", lambda _: False)
    guidance = guidance_for(bare, info, given, load, [Term("Ur-Quan")])
    assert (guidance.model, guidance.terms) == (None, (Term("Ur-Quan"),))
    assert "Only terms guide Whisper" in caplog.text


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("▁the ▁cat s", "is made of subwords"),
        ("... --", "has no words"),
        ("我们 今天 去 吃饭", "is made of words, in a script without spaces"),
        ("t h e | q u i c k | b r o w n", "is made of letters"),
        ("我 们 用 GPU", None),
        ("a", None),
    ],
)
def test_a_model_that_fusion_cannot_follow_is_left_out_with_a_note(asr, tmp_path, caplog, text, fault):
    odd, usual = (ta.adapt(ta.Corpus.from_documents([one]), method="kn", device="cpu").model for one in (text, GENERAL))
    for role, model, background in (("model", odd, usual), ("background", usual, odd)):
        guidance = guidance_for(model, describe(asr), read_settings({"device": "cpu"}), _load, background=background)
        assert (guidance.model is None) == (f"the {role} {fault}" in caplog.text) == (fault is not None)


def test_a_stray_byte_is_in_no_word():
    spellings, attention = [b" a", b"\xe4", b" \xb8", b" cat"], np.eye(5).repeat(4, 1)
    heads = SimpleNamespace(spellings=lambda _: spellings, attention=lambda *_: (attention - 0.1, attention))
    words = WordTimer(heads, "en").words(None, np.full(20, 0.1), SimpleNamespace(tokens=range(4), log_probs=[0] * 4))
    assert [word[0] for word in words] == ["a", "cat"]


def test_the_key_language_goes_before_the_models(asr):
    model = adapted(asr, terms=["Ur-Quan"]).model
    guidance = guidance_for(model, describe(asr), read_settings({"language": "de"}), _load)
    assert (guidance.language, guidance.model, guidance.terms) == ("de", None, (Term("Ur-Quan"),))


def test_keys_of_the_other_kind_and_unknown_languages_are_refused_early(asr, monkeypatch):
    monkeypatch.setattr(WhisperRecogniser, "__init__", lambda *_: pytest.fail("The weights were loaded."))
    for keys, message in [({"search": {"beam": 5}}, "does not apply.*beams"), ({"language": "eu"}, "does not know")]:
        with pytest.raises(ta.InputError, match=message):
            ta.transcribe(None, (noise(1), RATE), asr=asr, **keys)
        with pytest.raises(ta.InputError, match=message):
            adapted(asr, **keys)


def test_a_long_recording_gets_subtitles_and_lists(asr, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_wav(tmp_path / "talk.wav", np.concatenate([noise(20), noise(1, level=0), noise(15, 1)]))
    ta.save(adapted(asr).model, "run.safetensors")
    command = ["transcribe", "model=run.safetensors", "audio=talk.wav", "device=cpu"]
    assert main([*command, "output=talk.srt"]) == main([*command, "count=3", "output=talk.jsonl"]) == 0
    record = json.loads((tmp_path / "talk.jsonl").read_text())
    times = [time for word in record["words"] for time in (word["start"], word["end"])]
    assert times == sorted(times) and times[0] < 20 < 21 <= times[-1] <= 36
    assert len({hypothesis["text"] for hypothesis in record["hyps"]}) == 3
    cues = (tmp_path / "talk.srt").read_text().strip().split("\n\n")
    assert " ".join(line for cue in cues for line in cue.split("\n")[2:]) == record["text"]


def test_errors_are_counted_in_spoken_form_with_the_terms(asr, tmp_path):
    audio = write_wav(tmp_path / "a.wav", noise(2))
    (plain,) = ta.transcribe(None, audio, asr=asr)
    audio.with_suffix(".txt").write_text(f'"{plain.text.upper()}", Zelnick: 21!')
    fields = ta.evaluate(None, audio=audio, asr=asr, terms=["Zelnick"], search={"term_bonus": 0, "near_misses": False})
    assert (fields["errors"], fields["deletions"], fields["reference_length"]) == (3, 3, len(plain.words) + 3)
    assert (fields["terms"]["said"], fields["terms"]["recall"]) == (1, 0)


def test_numbers_are_compared_in_the_language_that_is_given(asr, tmp_path, caplog):
    audio = write_wav(tmp_path / "a.wav", noise(1, level=0))
    audio.with_suffix(".txt").write_text("21")
    assert ta.evaluate(None, audio=audio, asr=asr, language="fr")["deletions"] == len(["vingt", "et", "un"])
    assert "no effect" not in caplog.text


def test_a_run_is_tuned_on_one_pass_of_the_encoder_and_without_times(asr, tmp_path, monkeypatch):
    for number in range(2):
        write_wav(tmp_path / f"{number}.wav", noise(1 + number, number)).with_suffix(".txt").write_text("a dog, a dog")
    windows, encode = [], WhisperRecogniser.encode
    monkeypatch.setattr(WhisperRecogniser, "encode", lambda *given: windows.append(1) or encode(*given))
    monkeypatch.setattr(WhisperRecogniser, "attention", lambda *_: pytest.fail("Words were timed."))
    result = adapted(asr, speech={"dev": str(tmp_path)}, search={"beams": 2})
    speech = result.metrics["speech"]
    assert len(windows) == 2 and speech["searches"] > 1 and speech["search"]["beams"] == 2
    assert ta.evaluate(result.model, audio=tmp_path)["errors"] == speech["dev"]["errors"]
