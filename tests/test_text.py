import bz2
import gzip
import json
import lzma

import pytest
from helpers import assert_names_line, make_documents, property_test, sentences_of, write, write_jsonl, write_text
from hypothesis import given
from hypothesis import strategies as st
from xopen import xopen

import torchadapt as ta

DOCUMENTS = make_documents(0, documents=4, sentences=6)


def read(source, **options):
    return ta.read_corpus(source, **options).to_documents()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a b\nc\n\nd\n", [[["a", "b"], ["c"]], [["d"]]]),
        ("a b\r\nc\r\n\r\nd\r\n", [[["a", "b"], ["c"]], [["d"]]]),
        ("\n\na\n \t\n\n\nb\n\n", [[["a"]], [["b"]]]),
        ("  a \t b  \nc", [[["a", "b"], ["c"]]]),
        ("\ufeffa b\n", [[["a", "b"]]]),
        ('A a "a, nan null 1e3 \\n\n', [[["A", "a", '"a,', "nan", "null", "1e3", "\\n"]]]),
        ("a <unk> b\n", [[["a", "<unk>", "b"]]]),
    ],
    ids=["documents", "crlf", "blank-lines", "no-final-newline", "bom", "no-parsing", "unk"],
)
def test_plain_text(tmp_path, text, expected):
    assert read(write(tmp_path / "a.txt", text)) == expected


def test_sizes(tmp_path):
    corpus = ta.read_corpus(write_text(tmp_path / "a.txt", DOCUMENTS))
    assert (corpus.num_documents, corpus.num_sentences) == (4, 24)
    assert corpus.num_words == sum(map(len, sentences_of(DOCUMENTS)))


def test_metadata_is_per_document(tmp_path):
    metadata = [{"course": "x"}, {"course": "y", "speaker": "Zoë"}, {}, {"course": "x"}]
    expected = {"course": ["x", "y", None, "x"], "speaker": [None, "Zoë", None, None]}
    for corpus in (
        ta.read_corpus(write_jsonl(tmp_path / "a.jsonl", DOCUMENTS, metadata)),
        ta.Corpus.from_documents(["a b\nc", "d", "e", "f"], metadata=metadata),
    ):
        assert corpus.metadata == expected
    assert read(tmp_path / "a.jsonl") == DOCUMENTS


def test_a_json_line_is_one_document(tmp_path):
    path = write(tmp_path / "a.jsonl", '{"text": "a b\\n\\nc\\n", "id": "1"}\n\n{"text": "d", "id": "2"}')
    assert read(path) == [[["a", "b"], ["c"]], [["d"]]]
    assert ta.read_corpus(path).metadata == {"id": ["1", "2"]}


@pytest.mark.parametrize(("name", "writer"), [("a.txt", write_text), ("a.jsonl", write_jsonl)])
def test_compressed(tmp_path, name, writer):
    data = writer(tmp_path / name, DOCUMENTS).read_bytes()
    for suffix, module in [("gz", gzip), ("bz2", bz2), ("xz", lzma)]:
        assert read(write(tmp_path / f"{name}.{suffix}", module.compress(data))) == DOCUMENTS
    with xopen(tmp_path / f"{name}.zst", "wb") as file:
        file.write(data)
    assert read(tmp_path / f"{name}.zst") == DOCUMENTS


def test_folders_and_globs_pool_their_files_in_order(tmp_path):
    write(tmp_path / "c.jsonl", '{"text": "five", "topic": "t"}\n')
    write(tmp_path / "b.txt", "three four\n")
    write(tmp_path / "a.txt", "one two")
    assert read(tmp_path) == [[["one", "two"]], [["three", "four"]], [["five"]]]
    assert ta.read_corpus(tmp_path).metadata == {"topic": [None, None, "t"]}
    assert read(str(tmp_path / "*.txt")) == [[["one", "two"]], [["three", "four"]]]


def test_an_existing_name_is_not_a_pattern(tmp_path):
    write(tmp_path / "a1.txt", "wrong\n")
    assert read(str(write(tmp_path / "a[1].txt", "right\n"))) == [[["right"]]]


@pytest.mark.parametrize("name", ["a.txt", "a.jsonl"])
def test_unicode_by_default_and_verbatim(tmp_path, name):
    text = "cafe\u0301 café\u00a0x\u3000y\u2003z \x85 \ufb01"
    path = write(tmp_path / name, (text if name == "a.txt" else json.dumps({"text": text})) + "\n")
    assert read(path) == [[["café", "café", "x", "y", "z", "\ufb01"]]]
    assert read(path, verbatim=True) == [[text.split(" ")]]


def test_verbatim_keeps_nemo_tokens(tmp_path):
    tokens = [chr(100 + i) for i in [*range(120), 5660, 8132, 8133]]
    assert read(write(tmp_path / "a.txt", " ".join(tokens) + "\n"), verbatim=True) == [[tokens]]


@pytest.mark.parametrize("size", [5, 64, 1000])
def test_chunk_size_changes_nothing(tmp_path, monkeypatch, size):
    documents = [*DOCUMENTS, [["日本語", "é" * 100, "😀"] * 5], [["x"]]]
    metadata = [{"id": str(i)} for i in range(len(documents))]
    text = write_text(tmp_path / "a.txt", documents)
    crlf = write(tmp_path / "b.txt", text.read_bytes().replace(b"\n", b"\r\n"))
    monkeypatch.setattr("torchadapt.text.stream.CHUNK_BYTES", size)
    assert read(text) == read(crlf) == read(write_jsonl(tmp_path / "a.jsonl", documents, metadata)) == documents
    assert ta.read_corpus(tmp_path / "a.jsonl").metadata == {"id": [m["id"] for m in metadata]}


words = st.text("abé日'-\u0301\u00a0\u2028\x85", min_size=1, max_size=4).map("x{}".format)


@property_test
@given(st.lists(st.lists(st.lists(words, min_size=1, max_size=4), min_size=1, max_size=3), min_size=1, max_size=3))
def test_verbatim_round_trip(tmp_path_factory, documents):
    folder = tmp_path_factory.mktemp("text")
    assert read(write_text(folder / "a.txt", documents), verbatim=True) == documents
    assert read(write_jsonl(folder / "a.jsonl", documents), verbatim=True) == documents


@pytest.mark.parametrize("encoding", ["latin-1", "utf-16"])
def test_given_encoding(tmp_path, encoding):
    path = write(tmp_path / "a.txt", "déjà vu\nöö\n".encode(encoding))
    assert read(path, encoding=encoding) == [[["déjà", "vu"], ["öö"]]]


@pytest.mark.parametrize("chunk", [8, 1 << 20])
@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("a.txt", b"\x81\x8d\x90\x81 vu"),
        ("a.jsonl", b'{"text": "a'),
        ("a.jsonl", b"[1, 2]"),
        ("a.jsonl", b'{"text": {"a": 7}}'),
        ("a.jsonl", b'["a"]'),
    ],
)
def test_malformed_text_names_the_line(tmp_path, monkeypatch, name, bad, chunk):
    good = b"one two\n" if name == "a.txt" else b'{"text": "one two"}\n'
    path = write(tmp_path / name, good * 12 + bad + b"\n" + good)
    monkeypatch.setattr("torchadapt.text.stream.CHUNK_BYTES", chunk)
    with pytest.raises(ta.InputError) as caught:
        ta.read_corpus(path)
    assert_names_line(caught.value, path, 13)


@pytest.mark.parametrize("name", ["missing.txt", "none-*.txt", "empty.txt", "blank.txt", "folder", "cut.txt.gz"])
def test_unusable_sources_are_named(tmp_path, name):
    write(tmp_path / "empty.txt", "")
    write(tmp_path / "blank.txt", "\n \n")
    write(tmp_path / "cut.txt.gz", gzip.compress(write_text(tmp_path / "a.txt", DOCUMENTS).read_bytes())[:-30])
    (tmp_path / "folder").mkdir()
    with pytest.raises(ta.InputError) as caught:
        ta.read_corpus(str(tmp_path / name))
    assert name in str(caught.value)
