import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from helpers import as_corpus, assert_same_figures, exported, read_sentences
from reference import BOS, EOS, UNK

import torchadapt as ta

SENTENCES = ["w0 w1 w2 w0 w0", "", "never-seen", "d2w4 never-seen w0 <unk> w1"]


@pytest.fixture(scope="module")
def expected(adapted, tmp_path_factory):
    return exported(adapted.model, tmp_path_factory.mktemp("api"))


def test_result(adapted):
    assert isinstance(adapted.model, torch.nn.Module)
    assert adapted.model.order == 3
    assert adapted.model.vocabulary.words[:3] == [EOS, BOS, UNK]
    assert json.loads(json.dumps(adapted.metrics, allow_nan=False)) == adapted.metrics
    assert adapted.metrics["method"] == "linear"
    assert not adapted.metrics["dev"].get("held_out")


@pytest.mark.parametrize("bos", [True, False])
@pytest.mark.parametrize("eos", [True, False])
def test_scores(adapted, expected, bos, eos):
    wanted = [expected.word_scores(sentence.split(), bos, eos) for sentence in SENTENCES]
    for scores, row in zip(adapted.model.word_scores(SENTENCES, bos=bos, eos=eos), wanted, strict=True):
        assert scores.tolist() == pytest.approx(row, abs=1e-4)
    assert adapted.model.score(SENTENCES, bos=bos, eos=eos).tolist() == pytest.approx(list(map(sum, wanted)), abs=1e-4)


@pytest.mark.parametrize("bos", [True, False])
def test_next_word(adapted, expected, bos):
    words = adapted.model.vocabulary.words
    table = adapted.model.next_word(SENTENCES, bos=bos)
    assert table.shape == (len(SENTENCES), len(words))
    for sentence, row in zip(SENTENCES, table, strict=True):
        history = [BOS] * bos + [word if word in words else UNK for word in sentence.split()]
        wanted = [max(expected.log_prob(history, word), -90) for word in words]
        assert row.clamp(min=-90).tolist() == pytest.approx(wanted, abs=1e-4)
        assert (10**row).sum().item() == pytest.approx(1, abs=1e-4)


def test_empty_batch(adapted):
    assert adapted.model.score([]).shape == (0,)
    assert list(adapted.model.word_scores([])) == []
    assert adapted.model.next_word([]).shape == (0, len(adapted.model.vocabulary.words))


def test_evaluate(task, adapted, expected):
    assert_same_figures(ta.evaluate(adapted.model, task.test), adapted.metrics["test"])
    sentences = [*read_sentences(task.other), ["never-seen", UNK]]
    assert_same_figures(ta.evaluate(adapted.model, as_corpus(sentences)), expected.evaluate(sentences))


def test_a_corpus_serves_as_its_file_does_and_is_not_changed(task, adapted):
    background, train, dev = (ta.read_corpus(path) for path in (task.background, task.train, task.dev))
    before = [corpus.to_documents() for corpus in (background, train, dev)]
    result = ta.adapt(corpora=[background], train=train, dev=dev, test=str(task.test), method="linear")
    assert_same_figures(result.metrics["test"], adapted.metrics["test"])
    assert [corpus.to_documents() for corpus in (background, train, dev)] == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "lineer"}, "lineer"),
        ({"options": {"wieghts": [1]}}, "wieghts"),
        ({"order": 0}, "order"),
        ({"vocab": 0}, "vocab"),
        ({"vocab": "absent.vocab"}, "absent.vocab"),
        ({"cutoffs": [0, 2, 1]}, "cutoffs"),
        ({"cutoffs": [-1]}, "cutoffs"),
        ({"device": "cuda:99"}, "cuda"),
        ({"device": "abacus"}, "abacus"),
        ({"encoding": "klingon"}, "klingon"),
        ({"test": "absent.txt"}, "absent.txt"),
        ({"corpora": []}, "corpora"),
    ],
    ids=str,
)
def test_bad_arguments_name_the_cause(task, options, cause):
    with pytest.raises(ta.InputError, match=cause):
        ta.adapt(**{"corpora": [task.train], "method": "linear", **options})


def test_the_library_needs_no_hydra_and_leaves_no_trace(task, tmp_path):
    code = "import sys, torchadapt as ta; ta.adapt(corpora=[sys.argv[1]]); assert 'hydra' not in sys.modules"
    done = subprocess.run(
        [sys.executable, "-c", code, task.train], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert not done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ta.__all__)
def test_the_reference_has_each_public_name_with_its_arguments(name):
    assert f"::: torchadapt.{name}\n" in (Path(__file__).parents[1] / "docs/reference/api.md").read_text()
    if inspect.isfunction(function := getattr(ta, name)):
        assert all(f"{argument}: " in function.__doc__ for argument in inspect.signature(function).parameters)


def test_saving_what_is_no_model_says_what_to_give(tmp_path):
    result = ta.adapt(ta.Corpus.from_documents(["the cat sat"]), method="kn", device="cpu")
    with pytest.raises(ta.InputError, match="not a Result"):
        ta.save(result, tmp_path / "model.arpa")
    assert not (tmp_path / "model.arpa").exists()
