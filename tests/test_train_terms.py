"""A run takes terms into its model, finds more in its text, lists them, and keeps the background that Whisper needs."""

import json
from pathlib import Path

import pytest
import reference
import torch
from accelerator import simulated
from cases import run_case
from helpers import assert_normalised, exported, read_metrics, stored_bytes, warnings_of, write
from safetensors import safe_open

import torchadapt as ta
from torchadapt.adaptation.background import background_of
from torchadapt.api import _load
from torchadapt.text.terms import Term, read_terms

GENERAL = """the ship is near the planet and the crew is well
we saw the captain in london on the ship
they have a new drive and it is half done
ask the captain about the sun ray
it doesn't help to ask them
"""
DOMAIN = """We saw the Ur-Quan near the planet.
The Ur-Quan's ship is in London, and we saw the captain in London.
They ask about the frobnicator, and it is a frobnicator-drive.
We saw Fwiffo on the ship.
Ask the captain about the Sun-Ray.
It doesn't help teh crew, and it doesn't help them.
"""
NAMES = ["Zorblat", "Kzer-Za", "the Sa Matra drive"]


def whisper(folder):
    """Write the JSON files of a multilingual Whisper model, which are all that training reads."""
    write(folder / "config.json", json.dumps({"model_type": "whisper", "vocab_size": 51865}))
    write(folder / "tokenizer.json", "{}")
    languages = {f"<|{code}|>": place for place, code in enumerate(["en", "zh", "yo"])}
    write(folder / "generation_config.json", json.dumps({"lang_to_id": languages}))
    return str(folder)


@pytest.fixture
def asr(tmp_path):
    return whisper(tmp_path / "whisper")


@pytest.fixture
def general(tmp_path):
    return write(tmp_path / "general.txt", GENERAL)


@pytest.fixture
def domain(tmp_path):
    return write(tmp_path / "domain.txt", DOMAIN)


@pytest.fixture(autouse=True)
def stock(tmp_path, general, monkeypatch):
    model = ta.adapt(general, method="kn", device="cpu").model
    ta.save(model, tmp_path / "stock.arpa")
    monkeypatch.setattr("torchadapt.text.source.stock_file", lambda entry: tmp_path / "stock.arpa")
    return model


def adapted(*corpora, **keys):
    return ta.adapt(corpora, **{"method": "linear", "device": "cpu"} | keys)


def anywhere(model, phrase):
    """The probability of a phrase without any context."""
    return 10 ** float(model.score([phrase], bos=False, eos=False))


def written(model):
    return [term.written for term in model.speech.terms]


def version_of(path):
    with safe_open(path, "np") as file:
        return file.metadata()["format_version"]


def assert_same_scores(model, expected):
    lines = GENERAL.splitlines()
    assert model.vocabulary.words == expected.vocabulary.words
    assert model.score(lines).tolist() == pytest.approx(expected.score(lines).tolist(), abs=1e-3)


# Terms in the n-grams


@pytest.mark.parametrize("name", ["kn", "linear-arpa", "linear-held-out", "selection", "auto", "maxent", "subwords"])
def test_every_method_takes_terms_and_stays_normalised(name, task, tmp_path):
    phrase = "w7 w3" if name == "subwords" else "w1 zorblat kzer za"
    model = run_case(name, task, terms=[phrase, "w44", "w2 w9 w1 w8 w3"]).model
    assert_normalised(exported(model, tmp_path))
    assert model.vocabulary.ids(model.text.split(f"{phrase}\n".encode()).words).min() > 2
    assert anywhere(model, phrase) > 0.7e-4
    assert name != "auto" or sum(model.sizes) <= 900


def test_a_term_has_its_share_times_its_weight_and_other_words_keep_theirs(asr, stock, tmp_path):
    terms = [
        "Zorblat",
        Term("Fwiffo", weight=3),
        Term("Orz", ("oars", "ores", "orts")),
        Term("Pkunk", weight=0),
        "ship",
    ]
    model = adapted(asr=asr, terms=terms).model
    arpa = exported(model, tmp_path)
    assert_normalised(arpa)
    assert anywhere(model, "zorblat") >= 0.99e-4 and anywhere(model, "fwiffo") >= 2.97e-4
    assert anywhere(model, "ores") >= 0.24e-4
    assert "pkunk" not in model.vocabulary.words and "Pkunk" in written(model)
    assert anywhere(model, "ship") / anywhere(model, "the") == pytest.approx(
        anywhere(stock, "ship") / anywhere(stock, "the"), rel=1e-3
    )


def test_a_phrase_becomes_ngrams_and_its_first_word_may_still_stand_alone(task, tmp_path):
    ta.save(ta.adapt(task.background, method="kn", closed_vocab=True).model, tmp_path / "closed.arpa")
    model = adapted(tmp_path / "closed.arpa", closed_vocab=True, terms=["kzer za"]).model
    after = 10 ** model.next_word(["w1 kzer"])[0]
    alone = 10 ** model.next_word([""], bos=False)[0]
    za, w1 = model.token_ids(["za", "w1"])
    assert 0.85 < after[za] < 0.91 and after[za] > 100 * alone[za]
    assert after[w1] > 0.09 * alone[w1]


def test_a_common_word_is_followed_by_a_term_only_as_often_as_the_term_is_said(task):
    model = ta.adapt(task.background, method="kn", terms=["w1 w140 w141"]).model
    plain = ta.adapt(task.background, method="kn").model
    assert anywhere(model, "w1 w140") - anywhere(plain, "w1 w140") == pytest.approx(1e-4, rel=0.1)
    assert anywhere(model, "w1 w2") == pytest.approx(anywhere(plain, "w1 w2"), rel=0.02)


@pytest.mark.parametrize("way", ["cuda", "mps", "on disk"])
def test_device_and_budget_do_not_change_the_result(task, asr, way, request, tmp_path):
    def scores(**keys):
        model = adapted(task.background, train=task.train, asr=asr, terms=NAMES, **keys).model
        ta.save(model, tmp_path / "m.safetensors")
        return [one.score(NAMES).tolist() for one in (model, background_of(model, _load))]

    expected = scores()
    if way == "on disk":
        request.getfixturevalue("small_scale")
        actual = scores(memory="1M")
    else:
        with simulated(float64=way == "cuda") as accelerator:
            actual = scores(device=accelerator.device)
    assert actual == [pytest.approx(values, abs=1e-2) for values in expected]


@pytest.mark.parametrize("keys", [{"order": 1}, {"order": 5}, {"uppercase": True}, {"vocab": 20, "cutoffs": [1, 1]}])
def test_terms_enter_under_other_settings(task, keys):
    model = ta.adapt(task.background, method="kn", terms=["Zorblat", "kzer za"], **keys).model
    assert anywhere(model, "Zorblat") >= 0.99e-4
    assert (10 ** model.next_word(["kzer", "w1 kzer za"])).sum(1).tolist() == pytest.approx([1, 1], abs=1e-4)


def test_many_terms_do_not_swamp_the_model(task):
    terms = [f"name{number} w{number % 50}" for number in range(5000)]
    with_terms = ta.adapt(task.background, test=task.test, method="kn", terms=terms)
    words = write(task.background.with_name("with-terms.vocab"), "\n".join(with_terms.model.vocabulary.words))
    plain = ta.adapt(task.background, test=task.test, method="kn", vocab=str(words))
    assert with_terms.metrics["test"]["perplexity"] < 1.06 * plain.metrics["test"]["perplexity"]
    assert with_terms.metrics["test"] == pytest.approx(ta.evaluate(with_terms.model, task.test))


def test_a_fixed_vocabulary_stays_and_the_terms_that_it_lacks_are_named(general, tmp_path, caplog):
    words = write(tmp_path / "words.txt", "the\nship\nsun\ncrew\n")
    model = adapted(general, vocab=str(words), terms=["Zorblat", "sun crew"]).model
    assert model.vocabulary.words[3:] == ["the", "ship", "sun", "crew"]
    assert any("1 of the terms stay out" in note and "Zorblat" in note for note in warnings_of(caplog))
    assert written(model) == ["Zorblat", "sun crew"]


@pytest.mark.parametrize("with_asr", [False, True])
def test_terms_alone_make_a_run(cli, asr, with_asr):
    write(Path("names.txt"), "\n".join(NAMES))
    keys = [f"asr={asr}", "language=yo"] if with_asr else []
    assert "only the terms" in cli("train", "terms=names.txt", "out=run", *keys).err
    assert_normalised(reference.read_arpa(Path("run/model.arpa")))
    assert written(ta.load("run")) == NAMES


def test_the_lexicon_gets_the_words_of_terms(asr, tmp_path):
    lexicon = write(tmp_path / "words.dict", "ship SH IH P\nsun S AH N\nnip N IH P\nup AH P\nin IH N\n")
    result = adapted(asr=asr, terms=["Shun"], lexicon=str(lexicon))
    with (tmp_path / "out").open("wb") as file:
        result.files["lexicon.txt"](file)
    assert "shun" in [line.split()[0] for line in (tmp_path / "out").read_text().splitlines()]


def test_a_bad_list_is_refused_before_any_work(cli, general):
    write(Path("names.txt"), "Zorblat\nFwiffo\tfwiffo\tmuch\n")
    assert "names.txt, line 2" in cli("train", f"corpora.files={general}", "terms=names.txt", "out=run", ok=False).err
    assert not Path("run").exists()


# Terms that are found


def test_names_and_jargon_are_found_but_no_ordinary_word_or_slip(asr, domain):
    terms = adapted(train=domain, asr=asr).model.speech.terms
    assert {term.written for term in terms} == {"Ur-Quan", "frobnicator", "Fwiffo", "Sun-Ray"}
    assert all(term.found for term in terms)


@pytest.mark.parametrize("corpora", [0, 1])
def test_without_much_general_text_only_joined_names_are_found(domain, general, corpora):
    assert set(written(adapted(*[general] * corpora, train=domain, spoken=True).model)) == {"Ur-Quan", "Sun-Ray"}


def test_found_terms_leave_the_ngrams_as_they_are(asr, domain, tmp_path, monkeypatch):
    found = stored_bytes(adapted(train=domain, asr=asr).model, tmp_path)
    monkeypatch.setattr("torchadapt.adaptation.wording.find_terms", lambda *_: ())
    none_found = stored_bytes(adapted(train=domain, asr=asr).model, tmp_path)
    assert found[1] == none_found[1] and found[0] != none_found[0]


# The list in the run folder


@pytest.fixture
def train(cli, asr, domain):
    write(Path("names.txt"), "Zorblat\tsore blat\t2\nUR-QUAN\n")
    keys = ["method=linear", f"asr={asr}", f"domain.train={domain}", "terms=names.txt"]
    return lambda *more, ok=True: cli("train", *keys, *more, ok=ok)


def test_the_run_lists_given_terms_first_and_edits_hold(train, domain):
    train("out=run")
    listed = read_terms("run/terms.txt")
    assert set(listed[:2]) == {Term("Zorblat", ("sore blat",), 2), Term("UR-QUAN")}
    assert read_metrics(Path("run"))["terms"] == {"given": 2, "found": 3}
    assert ta.load("run").speech.terms == listed
    write(Path("run/terms.txt"), "Melnorme\n")
    for path in ("run", "run/model.arpa", "run/model.safetensors"):
        assert ta.load(path).speech.terms == (Term("Melnorme"),)
    again = adapted("run", train=write(Path("more.txt"), "We saw the Yehat near Fwiffo.\n")).model
    assert written(again) == ["Melnorme", "Yehat"] and "melnorme" in again.vocabulary.words
    Path("run/terms.txt").unlink()
    assert ta.load("run").speech.terms == listed


def test_edits_are_not_overwritten(train):
    train("out=run")
    train("out=run", "overwrite=true")
    write(Path("run/terms.txt"), "Melnorme\n")
    assert "has your edits" in train("out=run", "overwrite=true", ok=False).err
    assert Path("run/terms.txt").read_text() == "Melnorme\n"


def test_a_list_of_the_users_own_in_the_folder_stays_apart(train):
    write(Path("run/terms.txt"), "Terms and conditions\n")
    assert "your own file" in train("out=run").err
    assert Path("run/terms.txt").read_text() == "Terms and conditions\n"
    assert "Zorblat" in written(ta.load("run"))


# The background


def test_a_stock_background_is_kept_by_name(asr, domain, stock, tmp_path):
    ta.save(adapted(train=domain, asr=asr).model, tmp_path / "m.safetensors")
    model = ta.load(tmp_path / "m.safetensors", "cpu")
    assert (model.speech.background, version_of(tmp_path / "m.safetensors")) == ("stock:en", "3")
    assert model.text.spoken and not model.text.alphabet
    background = background_of(model, _load)
    assert_same_scores(background, stock)
    assert background.score(["The SHIP!"]) == background.score(["the ship"])


def test_another_background_is_stored_and_passed_on(cli, train, general, domain, stock):
    train(f"corpora.files={general}", "out=run")
    general.unlink()
    ta.save(ta.load("run/model.arpa"), "copy.safetensors")
    cli("train", "method=linear", "corpora.files=run", f"domain.train={domain}", "out=next")
    for path in ("run", "run/model.arpa", "copy.safetensors", "next"):
        assert_same_scores(background_of(ta.load(path, "cpu"), _load), stock)
    assert not any("background" in name for name in ta.load("run").state_dict())


def test_a_pruned_run_has_a_pruned_background(asr, domain, stock):
    model = adapted(train=domain, asr=asr, prune={"size": 60}).model
    assert sum(model.speech.background.sizes) <= 60 < sum(stock.sizes)


def test_a_model_that_was_not_adapted_keeps_no_background(asr, domain):
    assert background_of(adapted(domain, asr=asr).model, _load) is None


def test_a_run_without_whisper_or_terms_keeps_its_earlier_format(general, tmp_path):
    model = adapted(general, train=general, spoken=True).model
    ta.save(model, tmp_path / "m.safetensors")
    assert model.speech.background is None and version_of(tmp_path / "m.safetensors") == "2"


def test_chinese_is_counted_in_characters(asr, tmp_path):
    texts = [write(tmp_path / name, text) for name, text in (("a.txt", "今天天气很好。\n"), ("b.txt", "明天很好。\n"))]
    model = adapted(texts[0], train=texts[1], asr=asr, language="zh", terms=["通义"]).model
    assert set(model.vocabulary.words[3:]) == set("今天气很好明通义")
    assert torch.isfinite(background_of(model, _load).score(["今天"])).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subwords": {"size": 40}}, "over subwords"),
        ({"characters": True}, "the characters of language=en"),
        ({"language": "zh", "characters": False}, "the words of language=zh"),
        ({"language": "de"}, "does not know language=de"),
    ],
)
def test_what_whisper_cannot_use_is_refused(asr, domain, keys, message):
    with pytest.raises(ta.InputError, match=message):
        adapted(train=domain, asr=asr, **keys)
