"""Errors on speech are counted by `evaluate audio=`, and tuned on and reported by `train`.

The recogniser is a stand-in that says what a script has for each length of audio, so that the errors are known.
"""

import json

import numpy as np
import pytest
from recognisers import LABELS, noise, write_tiny_recogniser, write_wav
from studios import TRAIN, open_studio, outputs_for

import torchadapt as ta
from torchadapt.base.errors import InputError
from torchadapt.cli.main import main
from torchadapt.cli.sweeps.records import JobRecord
from torchadapt.metrics.error_rate import distances
from torchadapt.speech.word_errors import Judged, errors_by_stretch

pytest.importorskip("transformers", reason="the extra speech is not installed")


@pytest.fixture
def studio(tmp_path, monkeypatch):
    return open_studio(tmp_path, monkeypatch)


SAID = ["we fed the cat", "they fed the cat", "you sat here"]


def test_evaluate_counts_the_errors_of_the_model_and_of_the_recogniser_alone(studio):
    audio = studio.manifest("test", SAID, ["We fed the Cat.", "THEY fed the cat, today!", "you sat here"])
    model = studio.adapt().model
    fields = ta.evaluate(model, audio=audio, compare="first_pass")
    assert (fields["errors"], fields["deletions"], fields["reference_length"], fields["utterances"]) == (1, 1, 12, 3)
    assert (fields["baseline_error_rate"], fields["oracle_error_rate"]) == (3 / 12, 1 / 12)
    assert fields["comparison"] == fields["baseline_comparison"]
    assert fields["comparison"]["difference"] == -2 / 12
    assert studio.heard == 3
    assert ta.evaluate(None, audio=audio, asr=studio.asr, lowercase=False)["errors"] == 3
    assert ta.evaluate(model, audio=audio, strip_punctuation=False)["errors"] == 3
    assert ta.evaluate(model, audio=audio, search={"weight": 0.0, "word_bonus": 0.0})["errors"] == 3


@pytest.mark.parametrize("name", ["plain.txt", "plain.trn"])
def test_the_output_of_one_evaluation_is_compared_in_the_next(studio, name):
    audio, model = studio.manifest("test", SAID), studio.adapt().model
    ta.evaluate(None, audio=audio, asr=studio.asr, output=name)
    assert ta.evaluate(model, audio=audio, compare=name)["comparison"]["other_error_rate"] == 2 / 11
    with pytest.raises(InputError, match="already exists"):
        ta.evaluate(model, audio=audio, output=name)
    background = ta.adapt("background.txt", method="kn").model
    assert ta.evaluate(model, audio=audio, compare=background)["comparison"]["other_error_rate"] == 2 / 11


def test_damaged_audio_is_named_and_left_out_and_the_status_tells(studio, capsys):
    audio = studio.manifest("test", SAID)
    (studio.folder / "test1.wav").write_bytes(b"RIFF")
    assert main(["evaluate", f"audio={audio}", f"asr={studio.asr}", "json=true"]) == 2
    printed = capsys.readouterr()
    fields = json.loads(printed.out)
    assert (fields["unreadable"], fields["errors"], fields["reference_length"]) == (["test1"], 1, 7)
    assert "test1.wav" in printed.err


def test_a_run_is_tuned_in_one_pass_keeps_its_weights_and_leads_with_word_errors(studio, capsys):
    said = [f"{who} fed the cat" for who in ("we", "they", "you")] * 3
    model = studio.adapt().model
    # The audio is too misleading for the default weight, and only just.
    for doubt in np.arange(1, 9, 0.25):
        if "cot" in ta.CTCDecoder(model, LABELS).decode([outputs_for(said[0], doubt)])[0][0].text:
            break
    dev, test = studio.manifest("dev", said, doubt=doubt), studio.manifest("test", SAID, doubt=doubt)
    keys = ["corpora.files=background.txt", "domain.train=train.txt", "method=linear", "method.weights=[0.5,0.5]"]
    speech_keys = [f"asr={studio.asr}", f"speech.dev={dev}", f"speech.test={test}", "search.word_bonus=0.5"]
    assert main(["train", *keys, *speech_keys, "out=run"]) == 0
    speech = json.loads((studio.folder / "run/metrics.json").read_text())["speech"]
    assert studio.heard == 12
    assert speech["tuned"] == ["weight"]
    assert speech["search"] == ta.load("run").speech.search
    assert speech["search"]["word_bonus"] == 0.5
    assert speech["test"]["errors"] == 0 < speech["test"]["untuned_error_rate"]
    assert speech["test"]["background_error_rate"] == 2 / 11
    assert speech["mended"] == {"cat": 2}
    assert ta.evaluate("run", audio=test).items() <= speech["test"].items()
    record = JobRecord(0, {})
    record.mark_done({"dev": {"perplexity": 9.0}, "speech": speech, "seconds": {}})
    assert (record.figure, record.dev) == ("error_rate", speech["dev"])
    assert capsys.readouterr().out.split()[:6] == ["word", "errors", "dev", "(tuned", "on)", "test"]
    page = (studio.folder / "run/report.html").read_text()
    assert "<h1>Test word error rate 0.00%: 100.0% below the recogniser alone</h1>" in page
    assert "<mark>cot</mark>" in page


def test_a_run_says_when_the_model_does_not_help(studio):
    test = studio.manifest("test", SAID, [text.replace("cat", "cot") for text in SAID])
    metrics = studio.adapt(speech={"test": test}).metrics
    assert any("The model does not help" in warning for warning in metrics["warnings"])
    assert metrics["speech"]["broken"] == {"cot": 2}


def test_references_that_were_trained_on_are_named_and_not_tuned_on(studio):
    dev = studio.manifest("dev", TRAIN.splitlines()[:4])
    metrics = studio.adapt(speech={"dev": dev, "test": dev}).metrics
    warnings = " ".join(metrics["warnings"])
    assert "speech.dev: 100% of its sentences are also in the training text" in warnings
    assert "4 of its 4 utterances are also in speech.dev" in warnings
    assert "searches" not in metrics["speech"]


def test_faults_in_the_speech_keys_are_refused_before_training(studio, monkeypatch):
    monkeypatch.setattr("torchadapt.methods.auto.train", lambda *_: pytest.fail("Training has started."))
    good = studio.manifest("good", SAID)
    (studio.folder / "missing.jsonl").write_text('{"audio_filepath": "gone.wav", "text": "a"}\n')
    for settings, message in [
        ({"speech": {"dev": good}, "asr": None}, "needs a recogniser"),
        ({"speech": {"dev": "good0.wav"}}, "speech.dev: 1 of 1 utterances have no reference"),
        ({"speech": {"test": "missing.jsonl"}}, "speech.test: none of the audio could be read"),
        ({"prune": {"size": 99}, "options": {"arpa": False}}, "needs a back-off model"),
        ({"search": {"wieght": 1}}, "search.weight"),
    ]:
        with pytest.raises(InputError, match=message):
            ta.adapt("background.txt", **{"asr": studio.asr} | settings)


def test_a_model_of_transformers_is_evaluated_on_what_it_transcribes(tmp_path):
    asr, path = str(write_tiny_recogniser(tmp_path / "asr")), write_wav(tmp_path / "a.wav", noise(2))
    text = ta.transcribe(None, path, asr=asr)[0].text
    path.with_suffix(".txt").write_text(f"{text.lower()} more")
    assert text
    assert ta.evaluate(None, audio=path, asr=asr)["errors"] == 1


def test_a_long_recording_is_judged_in_parts_with_the_errors_of_the_whole():
    generator = np.random.default_rng(0)
    words = generator.integers(50, size=900).astype(str)
    first, second = (
        " ".join(np.repeat(words, generator.choice(3, len(words), p=[share, 1 - 2 * share, share])))
        for share in (0.02, 0.1)
    )
    reference = " ".join(words)
    errors = distances([first, second], [reference] * 2, "word")
    judged = Judged(["talk"], [reference], {"first": [first], "second": [second]}, "word")
    comparison = judged.comparison("first", "second")
    assert [comparison["error_rate"], comparison["other_error_rate"]] == (errors / 900).tolist()
    assert comparison["bootstrap_interval"][0] < comparison["difference"] < comparison["bootstrap_interval"][1] < 0
    by_stretch = errors_by_stretch([second], [reference], "word")
    assert (len(by_stretch), by_stretch.sum()) == (30, errors[1])


def test_references_are_put_in_spoken_form_unless_that_is_declined(studio):
    audio = studio.manifest("test", ["you and we sat here"], ["You & we sat here."])
    assert ta.evaluate(None, audio=audio, asr=studio.asr)["reference_length"] == 5
    assert ta.evaluate(None, audio=audio, asr=studio.asr, spoken=False)["reference_length"] == 4


def test_transcripts_have_written_forms_which_change_no_count(studio):
    (studio.folder / "train.txt").write_text("We fed the Ur-Quan today.\nThey saw the Ur-Quan again.\n")
    model = studio.adapt().model
    test = studio.manifest("test", ["we saw the ur quan"], ["Wé saw the ur quan today"])
    (written,), (said,) = ta.transcribe(model, test, output="a.ctm"), ta.transcribe(model, test, written=False)
    assert (written.text, said.text) == ("we saw the Ur-Quan", "we saw the ur quan")
    assert (written.words[-1].start, written.words[-1].end) == (said.words[-2].start, said.words[-1].end)
    assert " Ur-Quan " in (studio.folder / "a.ctm").read_text()
    ta.transcribe(model, test, output="a.txt", output_format="kaldi")
    fields = ta.evaluate(model, audio=test, compare="a.txt")
    assert fields["error_rate"] == pytest.approx(1 / 6) == fields["comparison"]["other_error_rate"]


def test_a_run_reports_its_terms_and_writes_them_as_given(studio, capsys):
    audio = studio.manifest("test", SAID)
    (studio.folder / "names.txt").write_text("CAT\nSat-Here\n")
    keys = ["corpora.files=background.txt", "domain.train=train.txt", "method=linear", f"asr={studio.asr}"]
    assert main(["train", *keys, "terms=names.txt", f"speech.test={audio}", "out=run"]) == 0
    assert "terms in speech.test" in capsys.readouterr().out
    terms = json.loads((studio.folder / "run/metrics.json").read_text())["speech"]["test"]["terms"]
    assert (terms["said"], terms["recall"], terms["false_alarms"]) == (3, 1, 0)
    assert terms["baseline_recall"] == pytest.approx(1 / 3)
    assert "terms in speech.test" in (studio.folder / "run/report.html").read_text("utf-8")
    assert [one.text for one in ta.transcribe("run", audio)][1:] == ["they fed the CAT", "you Sat-Here"]
