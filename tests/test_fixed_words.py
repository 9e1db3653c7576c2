"""Symbol tables, lexicons, token lists and ARPA files fix the spelling of their words, and text is matched to them."""

import json
import logging
import subprocess
import sys

import pytest
import sentencepiece
import torch
from safetensors import safe_open
from safetensors.torch import save_file

import torchadapt as ta
from torchadapt.base.errors import InputError
from torchadapt.text.reader import corpus_of_sentences

LINES = ["the cat sat on the mat", "the dog sat on the cat", "a dog and a cat", "the mat and the dog sat"]
WORDS = sorted({word for line in LINES for word in line.split()})
CHINESE = ["我 要 去 学 校", "你 不 去 商 店", "我 去 商 店 买 菜", "你 要 买 菜"]


@pytest.fixture
def write(tmp_path):
    def write(name, lines):
        (tmp_path / name).write_text("".join(line + "\n" for line in lines), "utf-8")
        return str(tmp_path / name)

    return write


@pytest.fixture
def table(write):
    def table(words):
        symbols = ["<eps>", *words, "#0", "#1", "<s>", "</s>"]
        return write("words.txt", [f"{word} {number}" for number, word in enumerate(symbols)])

    return table


@pytest.fixture
def stock(write, tmp_path, caplog):
    def stock(lines, unknown="<unk>", name="stock.arpa"):
        path = tmp_path / name
        ta.save(ta.adapt(write("stock.txt", lines), method="kn", verbatim=True, closed_vocab=not unknown).model, path)
        path.write_text(path.read_text("utf-8").replace("<unk>", unknown or ""), "utf-8")
        caplog.clear()
        return str(path)

    return stock


@pytest.fixture
def ngrams(tmp_path):
    def ngrams(model):
        ta.save(model, tmp_path / "out.arpa")
        lines = (tmp_path / "out.arpa").read_bytes().decode().split("\n")
        return {line.split("\t")[1] for line in lines if "\t" in line}

    return ngrams


def unigrams(ngrams):
    return {ngram for ngram in ngrams if " " not in ngram} - {"<s>", "</s>"}


def notes(caplog):
    return " ".join(record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING)


def stored(model, tmp_path):
    ta.save(model, tmp_path / "model.safetensors")
    return ta.load(tmp_path / "model.safetensors")


def spelt(model, sentence):
    """Return the words that the model takes the sentence for."""
    tokens = corpus_of_sentences([sentence], model.text).tokens(model.vocabulary)
    return " ".join(model.vocabulary.words[token] for token in tokens[1:-1])


def check_with_kaldi(arpa, symbols):
    pytest.importorskip("kaldilm")
    command = [sys.executable, "-m", "kaldilm", "--disambig-symbol=#0", f"--read-symbol-table={symbols}", str(arpa)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)  # It aborts at a fault.
    assert done.stdout and "skipped" not in done.stderr


ODD = ["!SIL", "<SPOKEN_NOISE>", "[unk]", "check", "my", "e-mail", "at", "six", "p.m.", "London", "don’t"]
ODD_TEXT = ["Check my E-mail.", "(At six p.m.), london—don't!", "[unk] !SIL <SPOKEN_NOISE>"]


@pytest.mark.parametrize("case", ["lowercase", "uppercase"])
@pytest.mark.parametrize("method", ["kn", "selection"])
def test_a_table_gives_exactly_its_words(write, table, ngrams, tmp_path, case, method):
    keys = {"vocab": table(ODD), "closed_vocab": True, case: True, "strip_punctuation": True}
    text = write("a.txt", ODD_TEXT * 4)
    options = {"add_domain": True} if method == "selection" else None
    model = ta.adapt(text, write("b.txt", ODD_TEXT * 4), method=method, options=options, **keys).model
    found = ngrams(model)
    assert unigrams(found) == set(ODD)
    assert found >= {"my e-mail </s>", "six p.m. London", "London don’t </s>", "[unk] !SIL <SPOKEN_NOISE>"}
    assert ta.evaluate(stored(model, tmp_path), text)["oov"] == 0
    bare = ta.load(tmp_path / "out.arpa", **{case: True}, strip_punctuation=True)
    assert torch.allclose(bare.score(ODD_TEXT), model.score(ODD_TEXT), atol=1e-4)


def test_kaldi_takes_a_model_of_its_table(write, table, ngrams, tmp_path):
    keys = {"vocab": table(ODD), "lowercase": True, "strip_punctuation": True}
    ngrams(ta.adapt(write("a.txt", [*ODD_TEXT, "my other e-mail"]), method="kn", **keys).model)
    check_with_kaldi(tmp_path / "out.arpa", keys["vocab"])


@pytest.mark.parametrize("unknown", ["<UNK>", "[unk]", "<unk>"])
def test_the_unknown_word_keeps_its_spelling(write, table, stock, ngrams, tmp_path, unknown):
    text = write("a.txt", [*LINES, f"the {unknown} and the bird"])
    listed = ta.adapt(text, method="kn", vocab=table([unknown, *WORDS]), uppercase=True).model
    assert unigrams(ngrams(stored(listed, tmp_path))) == {unknown, *WORDS}
    assert f"the {unknown} </s>" in ngrams(listed)
    assert ta.load(tmp_path / "out.arpa").score(["the bird"]) == pytest.approx(listed.score(["the bird"]), abs=1e-4)
    mixed = ta.adapt(stock(LINES, unknown), text, method="linear").model
    assert unigrams(ngrams(mixed)) == {unknown, "bird", *WORDS}


def test_a_closed_run_has_the_same_words_wherever_it_is_used(write, table, ngrams, tmp_path):
    text = write("a.txt", [*LINES, "the [unk] sat"])
    model = ta.adapt(text, method="kn", vocab=table(["[unk]", *WORDS]), closed_vocab=True).model
    ta.save(model, tmp_path / "model.safetensors")
    ta.save(model, tmp_path / "model.arpa")
    assert ta.evaluate(ta.load(tmp_path / "model.arpa"), text)["oov"] == 0
    found = ngrams(ta.adapt(tmp_path / "model.safetensors", write("b.txt", LINES), method="linear").model)
    assert unigrams(found) == {"[unk]", *WORDS} and "the [unk] sat" in found


def test_a_lexicon_has_no_comments_or_variants_as_words(write):
    lexicon = write("a.dict", [";;; about", "the DH AH", "the(2) DH IY", "cat K AE T", "<blk> x", "<sos/eos> x"])
    assert ta.adapt(write("a.txt", LINES), method="kn", vocab=lexicon).model.vocabulary.words[3:] == ["the", "cat"]


def test_a_table_in_another_case_is_refused_with_the_key(write, table, ngrams):
    text, keys = write("a.txt", LINES), {"vocab": table(map(str.upper, WORDS)), "closed_vocab": True, "method": "kn"}
    with pytest.raises(InputError, match="uppercase=true"):
        ta.adapt(text, **keys)
    expected = ngrams(ta.adapt(write("b.txt", map(str.upper, LINES)), **keys).model)
    assert ngrams(ta.adapt(text, **keys, uppercase=True).model) == expected


@pytest.mark.parametrize(("keys", "new"), [({}, "BIRD"), ({"uppercase": True}, "BIRD"), ({"lowercase": True}, "bird")])
def test_text_follows_a_stock_model_in_capitals(write, stock, ngrams, caplog, keys, new):
    result = ta.adapt(stock(map(str.upper, LINES)), write("a.txt", [*LINES, "The bird"]), method="linear", **keys)
    assert unigrams(ngrams(result.model)) == {"<unk>", new, *map(str.upper, WORDS)}
    assert result.metrics["new_words"] == 1
    assert ("uppercase=true" in notes(caplog)) == ("uppercase" not in keys)
    assert result.model.score(["the cat"]) == result.model.score(["THE CAT"])


def test_a_key_that_is_false_keeps_the_case_of_the_text(write, stock):
    model = ta.adapt(stock(LINES), write("a.txt", ["The cat", "The dog"]), method="linear", lowercase=False).model
    assert {"The", "the"} <= set(model.vocabulary.words)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [("সম\u09df", "সময\u09bc"), ("cafe\u0301", "café"), ("café", "cafe\u0301"), ("it’s", "it's"), ("it's", "it’s")],
)
def test_other_spellings_find_a_models_word(write, stock, theirs, ours):
    path = stock([*LINES, f"the {theirs} sat"])
    text = write("a.txt", [f"the {ours} sat", "the cat"])
    exact = ta.load(path, verbatim=True)
    assert ta.load(path).score([f"the {ours}"]) == exact.score([f"the {theirs}"]) != exact.score([f"the {ours}"])
    assert ta.evaluate(ta.load(path), text)["oov"] == 0
    other = stock([f"a {ours}"], name="other.arpa")
    for corpora in (path, [path, other]):
        assert sorted(ta.adapt(corpora, text, method="linear").model.vocabulary.words[3:]) == sorted([*WORDS, theirs])


def test_two_words_of_one_model_stay_two(write, stock):
    path = stock(["US us it's it’s"])
    model = ta.adapt(path, write("a.txt", LINES), method="linear", lowercase=True).model
    assert {"US", "us", "it's", "it’s"} <= set(model.vocabulary.words)
    listed = ta.adapt(path, write("a.txt", ["us it's"] * 2), method="linear", vocab=write("v", ["us", "it's"])).model
    assert listed.vocabulary.words[3:] == ["us", "it's"]


def test_punctuation_stays_only_where_it_is_part_of_a_word(stock):
    path = stock(["a a. b. no no. 'em em e-mail get john 's , .com p.m. plan"], unknown=None)
    model = ta.load(path, lowercase=True, strip_punctuation=True)
    assert spelt(model, "Get ’em, no. “E-mail”—plan B. (p.m.)") == "get 'em no e-mail plan b. p.m."
    assert spelt(model, "'em' john's john.com , a.b.") == "em <unk> john <unk> a. b."


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lowercase": True}, "istanbul işık ışık"),
        ({"lowercase": True, "language": "tr-TR"}, "istanbul ışık"),
        ({"lowercase": True, "language": False}, "istanbul işık ışık"),
        ({"uppercase": True, "language": "az"}, "İSTANBUL IŞIK"),
    ],
)
def test_case_follows_the_language(write, tmp_path, keys, words):
    text = write("a.txt", ["<s> İstanbul istanbul I\u0307stanbul </s>", "Işık ışık <unk>"])
    model = stored(ta.adapt(text, method="kn", **keys).model, tmp_path)
    assert model.vocabulary.words[3:] == words.split()
    assert ta.evaluate(model, text)["oov"] == 1


@pytest.fixture
def pieces(write, tmp_path):
    sentencepiece.SentencePieceTrainer.train(
        input=write("upper.txt", map(str.upper, LINES)),
        model_prefix=str(tmp_path / "bpe"),
        model_type="bpe",
        vocab_size=30,
        user_defined_symbols=["<blk>", "<sos/eos>"],
        unk_id=2,
        bos_id=-1,
        eos_id=-1,
        minloglevel=2,
    )
    processor = sentencepiece.SentencePieceProcessor(str(tmp_path / "bpe.model"))
    pieces = processor.id_to_piece(list(range(30)))
    write("tokens.txt", [f"{piece} {number}" for number, piece in enumerate([*pieces, "#0", "#1"])])
    return pieces


@pytest.mark.parametrize("listed", [False, True])
def test_a_token_list_is_not_tokenised(write, pieces, ngrams, tmp_path, listed):
    text, tokens = write("a.txt", LINES), str(tmp_path / "tokens.txt")
    keys = {"subwords": {"model": str(tmp_path / "bpe.model")}, "vocab": tokens if listed else None, "method": "kn"}
    with pytest.raises(InputError, match="uppercase=true"):
        ta.adapt(text, **keys)
    model = ta.adapt(text, uppercase=True, **keys).model
    assert unigrams(ngrams(model)) == set(pieces[2:])
    assert ta.evaluate(model, text)["oov"] == 0
    check_with_kaldi(tmp_path / "out.arpa", tokens)


def test_nemo_gets_the_unknown_word_as_a_unigram_only(pieces, ngrams, tmp_path):
    subwords = {"model": str(tmp_path / "bpe.model"), "encoding": "nemo"}
    model = ta.adapt(str(tmp_path / "upper.txt"), method="kn", subwords=subwords, vocab=6).model
    found = ngrams(model)
    assert [ngram for ngram in found if "<unk>" in ngram] == ["<unk>"] and any(" " in ngram for ngram in found)
    histories = torch.cartesian_prod(*[torch.arange(1, len(model.vocabulary), dtype=torch.int32)] * 2)
    assert (10 ** model.next_token(histories)).sum(1).tolist() == pytest.approx([1] * len(histories), abs=1e-4)


def test_plain_characters(write):
    model = ta.adapt(write("a.txt", ["<s> 我要WiFi 5 <unk> </s>"]), method="kn", characters=True).model
    assert model.vocabulary.words[3:] == list("我要WiF5")


@pytest.mark.parametrize(
    ("latin", "expected"),
    [
        ("w i f 1 2", "我 要 w i f i 去 1 2 o k"),
        ("wifi 12", "我 要 wifi 去 12 ok"),
        ("wifi 1 2", "我 要 wifi 去 1 2 ok"),
    ],
)
def test_unspaced_text_follows_a_model_of_characters(write, stock, tmp_path, caplog, latin, expected):
    path, sentence = stock([*CHINESE, latin]), "我要wifi去12ok"
    text = write("a.txt", [sentence, *(line.replace(" ", "") for line in CHINESE)])
    model = stored(ta.adapt(path, text, method="linear").model, tmp_path)
    assert "characters=true" in notes(caplog)
    assert spelt(model, sentence) == expected
    assert ta.load(path).score(["我要去学校"]) == ta.load(path, verbatim=True).score(CHINESE[:1])


def test_text_in_the_words_of_a_model_is_left_alone(write, stock, caplog):
    lines = ["我 要 去 学校", "你 不 去 商店", "我 去 商店"]
    model = ta.adapt(stock(lines), write("a.txt", lines), method="linear").model
    assert "学校" in model.vocabulary.words and "characters" not in notes(caplog)


@pytest.mark.parametrize(("keys", "version"), [({"lowercase": True}, "1"), ({"uppercase": True}, "2")])
def test_a_model_has_the_earliest_version_that_holds_it(write, tmp_path, keys, version):
    path = tmp_path / "model.safetensors"
    ta.save(ta.adapt(write("a.txt", LINES), method="kn", **keys).model, path)
    with safe_open(path, "pt") as file:
        header, tensors = file.metadata(), {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    assert header["format_version"] == version
    later = tmp_path / "later.safetensors"
    save_file(tensors, later, header | {"text": json.dumps(json.loads(header["text"]) | {"rhymes": True})})
    with pytest.raises(InputError, match=r"rhymes.*later torchadapt"):
        ta.load(later)


@pytest.mark.parametrize("name", ["stock.arpa", "stock.safetensors"])
def test_a_model_as_vocab_gives_its_words(write, tmp_path, name):
    ta.save(ta.adapt(write("general.txt", LINES), method="kn").model, tmp_path / name)
    model = ta.adapt(write("mine.txt", ["the cat purred"]), method="kn", vocab=str(tmp_path / name)).model
    assert set(model.vocabulary.words) == {*WORDS, "<s>", "</s>", "<unk>"}
