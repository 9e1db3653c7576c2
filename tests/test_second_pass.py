"""A second pass reorders the lists of a search: by a model's classes, a bare model or a trained reranker."""

import json
import math
from pathlib import Path

import causal_networks
import numpy as np
import pytest
from helpers import warnings_of
from recognisers import LABELS, RATE, WHISPER_WORDS, noise, tiny_whisper
from studios import BACKGROUND, TRAIN, open_studio, outputs_for

import torchadapt as ta
from torchadapt.cli.main import main
from torchadapt.decode.hypotheses import Hypothesis
from torchadapt.models.first_pass import FirstPass
from torchadapt.rerank.rescoring import Rescorer
from torchadapt.speech.reranking import Reranking
from torchadapt.speech.searches import Search
from torchadapt.speech.segments import Segment
from torchadapt.speech.transcript import joined
from torchadapt.speech.transcription import search_segments
from torchadapt.speech.utterance import Utterance

pytest.importorskip("av", reason="the extra speech is not installed")

LN_10 = math.log(10)


@pytest.fixture
def studio(tmp_path, monkeypatch):
    return open_studio(tmp_path, monkeypatch)


@pytest.fixture(scope="module")
def causal(tmp_path_factory):
    words = sorted({*(TRAIN + BACKGROUND).split(), *WHISPER_WORDS, "We"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(causal_networks, "WORDS", words)
        return str(causal_networks.write_causal(tmp_path_factory.mktemp("causal")))


def model_of(text, **keys):
    return ta.adapt(ta.Corpus.from_documents([text]), **{"method": "kn", "order": 2, "device": "cpu"} | keys).model


def assert_rescored(after, before, gain_of):
    """Check that `after` has the texts of `before`, sorted by their scores plus their gains."""
    first_gain = gain_of(before[0].text)
    expected = {one.text: one.score + gain_of(one.text) - first_gain for one in before}
    assert {one.text: one.score for one in after} == pytest.approx(expected, abs=1e-3)
    assert [one.score for one in after] == sorted((one.score for one in after), reverse=True)
    assert len(before) > 1


@pytest.mark.parametrize(("count", "margin"), [(math.inf, math.inf), (3, math.inf), (4, 1.0), (1, 0.0)])
def test_only_the_shortlists_are_scored_and_the_rest_stays_behind(count, margin):
    random, asked = np.random.default_rng(0), []
    scores = [-np.sort(random.exponential(2, size)) for size in random.integers(1, 8, 30)]
    lists = [[Hypothesis(f"{u} {j}", score, list) for j, score in enumerate(row)] for u, row in enumerate(scores)]
    new = {one.text: 5 * random.standard_normal() for row in lists for one in row}

    def score(shortlists):
        asked.extend(shortlists.texts)
        return np.array([new[text] for text in shortlists.texts])

    expected_asked = []
    for before, after in zip(lists, Rescorer(score, count, margin).reordered(lists), strict=True):
        close = [one.text for rank, one in enumerate(before) if rank < count and one.score >= before[0].score - margin]
        expected_asked += close if len(close) > 1 else []
        rest = [one.text for one in before[len(close) :]]
        assert [one.text for one in after] == sorted(close, key=new.get, reverse=True) + rest
    assert asked == expected_asked


def test_a_model_with_classes_takes_the_place_of_its_backoff_part_in_a_ctc_search():
    model = model_of(TRAIN + BACKGROUND, method="maxent", options={"classes": [3]})
    part, outputs = model.backoff_part(), [outputs_for("now cat we cat again cat and a cat", 1.0)]
    (before,), (after,) = (ta.CTCDecoder(one, LABELS, weight=0.7).decode(outputs, count=30) for one in (part, model))

    def gain_of(text):
        is_known = [word in model.vocabulary.words for word in text.split()] + [True]
        return 0.7 * LN_10 * float((model.word_scores([text])[0] - part.word_scores([text])[0])[is_known].sum())

    assert_rescored(after, before, gain_of)
    assert [one.score for one in after] != pytest.approx([one.score for one in before], abs=0.01)
    assert ta.CTCDecoder(model, LABELS, weight=0.7).decode(outputs)[0] == after[:1]


def test_whisper_takes_classes_and_a_causal_model_and_keeps_its_times(tmp_path, causal):
    keys = {"asr": str(tiny_whisper(tmp_path)), "count": 5, "device": "cpu", "search": {"weight": 0.3}}
    audio, words = (noise(2), RATE), [word.lower() for word in WHISPER_WORDS]
    texts = [" ".join(np.random.default_rng(seed).choice(words, 6)) for seed in range(40)]
    model = model_of("\n".join(texts), method="maxent", options={"classes": [3]}, spoken=True)
    part, keys["background"] = model.backoff_part(), model_of(" ".join(words) + " x y z" * 50, spoken=True)
    (before,), (after,) = (ta.transcribe(one, audio, **keys) for one in (part, model))
    assert_rescored(
        after.alternatives,
        before.alternatives,
        lambda text: 0.3 * LN_10 * float(model.score([text]) - part.score([text])),
    )
    scorer, rescore = ta.load(causal, "cpu"), {"weight": 5.0, "word_bonus": 0.5, "margin": 1000.0}
    (last,) = ta.transcribe(model, audio, rerank=causal, rescore=rescore, **keys)
    assert_rescored(
        last.alternatives,
        after.alternatives,
        lambda text: 5 * LN_10 * float(scorer.score([text])) + 0.5 * len(text.split()),
    )
    assert joined(last.words) == last.text != after.text
    (by_default,) = ta.transcribe(model, audio, rerank=causal, rescore={"margin": 1000.0, "max_cost": 99}, **keys)
    assert_rescored(
        by_default.alternatives,
        after.alternatives,
        lambda text: 0.2 * LN_10 * float(scorer.score([text])) + 0.5 * len(text.split()),
    )


def test_a_causal_model_leaves_alone_what_it_finds_too_unlikely(tmp_path, causal):
    model, texts = ta.load(causal, "cpu"), ["we fed the cat and the dog", "we"]
    scores = LN_10 * model.score(texts)
    cost = -float(scores[0]) / (len(texts[0]) + 4)
    assert scores[1] > scores[0] + 5
    records = [json.dumps({"id": f"u{number}", "hyps": [[texts[0], 0], [texts[1], -1]]}) for number in range(10)]
    (tmp_path / "lists.jsonl").write_text("\n".join(records))
    used, unused = (
        ta.evaluate(model, nbest=tmp_path / "lists.jsonl", rescore={"word_bonus": 0, "max_cost": share * cost})
        for share in (1.01, 0.99)
    )
    assert (used["changed"], unused["changed"]) == (10, 0)
    assert "10 of 10" in unused["warnings"][0] and "warnings" not in used


def test_a_long_recording_is_reranked_segment_by_segment():
    def fewest_cots(lists):
        assert max(len(text.split()) for text in lists.texts) == 2
        return lists.scores - 5 * np.array([text.count("COT") for text in lists.texts])

    outputs, utterance = outputs_for("the cat", 1.0), Utterance("u")
    segments = [Segment(utterance, outputs, 0.02, start, start + 1, start == 7) for start in range(8)]
    search = Search(ta.CTCDecoder(None, LABELS), reranking=Reranking(Rescorer(fewest_cots), 2))
    ((transcript,),) = search_segments(segments, [search])
    assert transcript.text == joined(transcript.words) == " ".join(["THE CAT"] * 8)
    assert [word.start for word in transcript.words[1::2]] == pytest.approx(np.arange(8) + 0.18)


def test_a_second_pass_takes_no_term_away(studio):
    studio.manifest("test", ["we fed the cat"])
    keys = {"asr": studio.asr, "rerank": model_of(TRAIN, spoken=True), "rescore": {"weight": 9.0}}
    assert ta.transcribe(None, "test.jsonl", **keys)[0].text == "WE FED THE CAT"
    assert ta.transcribe(None, "test.jsonl", terms=["Cot"], **keys)[0].text == "WE FED THE Cot"


def test_the_lists_of_transcribe_train_a_reranker_as_they_are(studio, caplog):
    Path("cats.txt").write_text("we fed the cat\nthey fed two cat\n")
    Path("names.txt").write_text("We-Fed\n")
    said = ["we fed the cat", "they fed two cat"] * 12 + ["", "the cat"]
    studio.manifest("calls", said, ["We fed the Cat.", "They fed 2, cat!"] * 12 + ["", "the cat"])
    Path("calls25.wav").write_bytes(b"RIFF")
    first_pass = [f"asr={studio.asr}", "audio=calls.jsonl", "terms=names.txt"]
    assert main(["transcribe", *first_pass, "count=4", "output=lists.jsonl"]) == 2
    record = json.loads(Path("lists.jsonl").read_text().splitlines()[0])
    assert (record["text"], record["ref"]) == ("We-Fed THE COT", "We fed the Cat.")
    with open("lists.jsonl", "a") as file:
        print(json.dumps(record | {"id": "cut", "error": "ends early"}), file=file)
    result = ta.adapt("cats.txt", "lists.jsonl", test="lists.jsonl", method="perceptron", device="cpu")
    assert (result.metrics["test"]["baseline_error_rate"], result.metrics["test"]["error_rate"]) == (0.25, 0)
    assert "1 of 26 lists are left out" in caplog.text
    ta.save(result.model, "reranker.safetensors")
    assert ta.evaluate("reranker.safetensors", nbest="lists.jsonl") == result.metrics["test"]
    assert ta.evaluate(None, nbest="lists.jsonl")["error_rate"] == 0.25

    keys = {"asr": studio.asr, "rerank": "reranker.safetensors"}
    fields = ta.evaluate(None, audio="calls.jsonl", terms="names.txt", compare="first_pass", **keys)
    assert (fields["first_pass_error_rate"], fields["error_rate"]) == (0.25, 0)
    assert fields["comparison"] == fields["first_pass_comparison"]
    assert "first pass" not in caplog.text
    assert ta.transcribe(None, "calls0.wav", search={"beam": 9}, **keys)[0].text == "WE FED THE CAT"
    assert "another first pass, with other terms, other search keys" in caplog.text


def test_a_stored_reranker_keeps_its_first_pass():
    reranker = ta.load(Path(__file__).parent / "fixtures" / "format-3" / "reranker_of_lists.safetensors", "cpu")
    assert reranker.speech.first_pass == FirstPass("openai/whisper-base", "en", 5, True, "0a1b2c3d", "", "beams=8")


@pytest.mark.parametrize("name", ["model.arpa", "classes.safetensors", "causal"])
def test_evaluate_rescores_lists_with_a_bare_model(tmp_path, causal, name):
    path = causal if name == "causal" else tmp_path / name
    if name != "causal":
        keys = {"method": "maxent", "options": {"classes": [3]}} if "classes" in name else {}
        ta.save(model_of(TRAIN + BACKGROUND, **keys), path)
    model, random, words = ta.load(path, "cpu"), np.random.default_rng(1), TRAIN.split()
    records, expected = [], []
    for number in range(12):
        hyps = [(" ".join(random.choice(words, random.integers(1, 5))), -2.0 * rank) for rank in range(3)]
        totals = [score + 0.7 * LN_10 * float(model.score([text])) + 2 * len(text.split()) for text, score in hyps]
        records.append(json.dumps({"id": f"u{number}", "hyps": hyps}))
        expected.append(f"u{number} {hyps[np.argmax(totals)][0]}")
    (tmp_path / "lists.jsonl").write_text("\n".join(records))
    rescore = {"weight": 0.7, "word_bonus": 2}
    fields = ta.evaluate(path, nbest=tmp_path / "lists.jsonl", rescore=rescore, output=tmp_path / "best.txt")
    assert (tmp_path / "best.txt").read_text().splitlines() == expected
    assert 0 < fields["changed"] < 12


def test_keys_that_are_missing_or_idle_and_models_that_do_not_fit_are_named(studio, caplog, causal):
    Path("lists.jsonl").write_text(json.dumps({"id": "a", "ref": "WE FED", "hyps": [["WE FED", 0], ["WE RED", -1]]}))
    model, audio = model_of(TRAIN), studio.manifest("test", ["we fed the cat"])
    with pytest.raises(ta.InputError, match=r"rescore\.weight=0\.5"):
        ta.evaluate(model, nbest="lists.jsonl")
    assert "100%" in ta.evaluate(model, nbest="lists.jsonl", rescore={"weight": 1})["warnings"][0]
    assert "warnings" not in ta.evaluate(None, nbest="lists.jsonl", rerank=model, rescore={"weight": 1}, lowercase=True)
    for keys, message in [
        ({"rerank": "nowhere"}, "nowhere"),
        ({"rerank": 3}, "needs a path"),
        ({"rerank": causal, "rescore": {"weight": -1}}, r"rescore\.weight=-1"),
        ({"rerank": causal, "rescore": {"wieght": 1}}, r"rescore\.weight"),
    ]:
        with pytest.raises(ta.InputError, match=message):
            ta.transcribe(None, audio, asr=studio.asr, **keys)
    with pytest.raises(ta.InputError, match="as rerank="):
        ta.transcribe(causal, audio, asr=studio.asr)
    caplog.clear()
    ta.transcribe(None, audio, asr=studio.asr, rescore={"weight": 1})
    assert warnings_of(caplog) == ["rescore.weight=1 has no effect: no model rescores any lists."]
