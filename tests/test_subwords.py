"""Subwords, case and punctuation."""

import json

import pytest
import reference
import sentencepiece
from helpers import as_corpus, assert_same_entries, read_metrics, read_sentences, warnings_of, write

import torchadapt as ta


@pytest.mark.parametrize("kind", ["unigram", "bpe", "char"])
@pytest.mark.parametrize("encoding", ["pieces", "nemo"])
def test_the_model_is_that_of_the_encoded_sentences(cli, task, tmp_path, kind, encoding):
    files = [
        "method=kn",
        f"corpora.files={task.background}",
        f"domain.test={task.test}",
        f"subwords.encoding={encoding}",
    ]
    cli("train", *files, "subwords.size=70", f"subwords.type={kind}", "out=run")
    own = sentencepiece.SentencePieceProcessor("run/tokeniser.model")

    def token(number):
        return chr(number + 100) if encoding == "nemo" else own.id_to_piece(number)

    text = [list(map(token, own.encode(" ".join(sentence)))) for sentence in read_sentences(task.background)]
    pieces = [token(number) for number in range(own.vocab_size()) if not own.is_control(number)]
    assert_same_entries(reference.read_arpa("run/model.arpa"), reference.kneser_ney(text, 3, pieces))
    test = read_metrics(tmp_path / "cwd/run")["test"]
    assert test["words"] == sum(map(len, read_sentences(task.test)))
    assert test["perplexity_per_word"] == pytest.approx(
        test["perplexity_with_oov"] ** (test["tokens"] / (test["words"] + test["sentences"]))
    )
    for model in ("run", "run/model.arpa"):
        figures = json.loads(cli("evaluate", f"model={model}", f"text={task.test}", "json=true").out)
        assert figures == pytest.approx(test, rel=1e-4)
    cli("train", *files, "subwords.model=run/tokeniser.model", "out=again")
    assert read_metrics(tmp_path / "cwd/again")["test"] == test


def test_case_and_punctuation_are_stored_and_applied(tmp_path):
    text = write(tmp_path / "a.txt", "<s> Don’t STOP, well-known 'words'! <unk> </s>\n...\n")
    ta.save(ta.adapt(text, lowercase=True, strip_punctuation=True).model, tmp_path / "model.safetensors")
    model = ta.load(tmp_path / "model.safetensors")
    assert model.vocabulary.words[3:] == ["don't", "stop", "well", "known", "words"]
    assert model.score(["Stop: Words."]) == model.score(["stop words"])


def test_sources_that_do_not_fit_get_a_warning(task, caplog):
    upper = as_corpus([[word.upper() for word in sentence] for sentence in read_sentences(task.train)])
    model = ta.adapt(task.background, upper, method="kn").model
    assert any("differ in case" in message for message in warnings_of(caplog))
    ta.evaluate(model, as_corpus([["nothing", "known"]]))
    assert any("100% of the words" in message for message in warnings_of(caplog))


def test_a_file_that_is_no_tokeniser(task):
    with pytest.raises(ta.InputError, match="sentencepiece"):
        ta.adapt(task.background, subwords={"model": task.train})
