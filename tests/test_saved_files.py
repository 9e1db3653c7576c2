"""An ordinary file, however it was saved, gives the clean file's result; a wrong one gives a message."""

import bz2
import csv
import gzip
import io
import json
import lzma
import os
import threading
import unicodedata

import pytest
from helpers import as_corpus, read_sentences, warnings_of, write
from xopen import xopen

import torchadapt as ta
from torchadapt.base import limits

LINES = ["the café was closed today", "we said, go home", "a naïve plan", "it costs 5 € now"]
CLEAN = "\n".join(LINES) + "\n"
LANGUAGES = {
    "cp1252": [
        "Le garçon a mangé une crêpe à Noël.",
        "Grüße aus Köln – süße Äpfel.",
        "El niño comió, ¿verdad?",
        "déjà vu",
    ],
    "cp1251": ["Сегодня хорошая погода, и мы идём гулять в парк.", "ПРИВЕТ КАК ДЕЛА СЕГОДНЯ"],
    "gbk": ["今天 天气 很 好 ， 我们 一起 去 公园 散步 。", "语言模型是语音识别系统的重要组成部分"],
    "shift_jis": ["今日 は いい 天気 です ね 。 公園 へ 行き ましょう"],
    "euc_jp": ["今日 は いい 天気 です ね 。 公園 へ 行き ましょう"],
    "cp949": ["오늘은 날씨가 좋아서 우리는 공원에 산책하러 갑니다"],
}


def words(path, **settings):
    return [sentence for document in ta.read_corpus(path, **settings).to_documents() for sentence in document]


def table(delimiter, header=("id", "text"), title=()):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows([*title, header, *enumerate(LINES), ("", "")])
    return out.getvalue()


def rows(*more, field="text"):
    return [{field: line, "speaker": number % 2 or None} for number, line in enumerate(LINES)] + list(more)


def json_lines(own):
    return "\n\n".join(map(json.dumps, own))


def zstd(data):
    out = io.BytesIO()
    with xopen(out, "wb", format="zst", threads=0) as file:
        file.write(data)
    return out.getvalue()


VARIANTS = {
    "bom": ("a.txt", CLEAN.encode("utf-8-sig"), {}),
    "utf-16": ("a.txt", CLEAN.replace("\n", "\r\n").encode("utf-16"), {}),
    "utf-16 without a mark": ("a.txt", CLEAN.encode("utf-16-be"), {}),
    "cp1252": ("a.txt", CLEAN.encode("cp1252"), {}),
    "utf-8 beside a legacy file": ("a.txt", CLEAN, {"encoding": "cp1251"}),
    "cr": ("a.txt", CLEAN.replace("\n", "\r"), {}),
    "no final newline": ("a.txt", CLEAN.strip(), {}),
    "tabs": ("a.txt", CLEAN.replace(" ", "\t"), {}),
    "spaces": ("a.txt", CLEAN.replace(" ", " \u00a0\u3000").replace("\n", "  \n"), {}),
    "decomposed": ("a.txt", unicodedata.normalize("NFD", CLEAN), {}),
    "marks": ("a.txt", "".join(f"<s> {line} </s>\n" for line in LINES), {}),
    "doc lines": ("a.txt", f'<DOC id="1">\n{CLEAN}</DOC>\n', {}),
    "json lines": ("a.txt", json_lines([{}, *rows(None, {"text": None}, {"speaker": 1})]), {}),
    "json array": ("A.JSON", json.dumps(rows(), indent=2), {}),
    "array of strings": ("a", json.dumps(LINES), {}),
    "another field": ("a.JSONL", json_lines(rows(field="body")), {"text_field": "body"}),
    "manifest": ("a.json", json_lines({"audio_filepath": "a.wav", "duration": 1.5, "text": t} for t in LINES), {}),
    "kaldi": ("text", "".join(f"utt-{n} {line}\n" for n, line in enumerate(LINES)), {"utterance_ids": True}),
    "csv": ("a.txt", table(","), {}),
    "semicolons and a title": ("a.CSV", table(";", title=[["Export"], []]), {}),
    "tsv": ("a.tsv", table("\t", ("id", "Said")), {"text_field": "said"}),
    "gzip": ("a.txt", gzip.compress(CLEAN.encode("utf-16")), {}),
    "bzip2": ("a.gz", bz2.compress(CLEAN.encode()), {}),
    "xz": ("a", lzma.compress(CLEAN.encode()), {}),
    "zstd": ("a.TXT", zstd(CLEAN.encode()), {}),
    "not compressed after all": ("a.txt.gz", CLEAN, {}),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_the_clean_files_result(tmp_path, name):
    file, content, settings = VARIANTS[name]
    assert words(write(tmp_path / file, content), **settings) == [line.split() for line in LINES]


@pytest.mark.parametrize(("encoding", "text"), [(name, text) for name, own in LANGUAGES.items() for text in own])
def test_a_legacy_encoding_is_guessed_and_announced(tmp_path, caplog, encoding, text):
    assert words(write(tmp_path / "a.txt", text.encode(encoding))) == [text.split()]
    assert any("encoding=" in message for message in warnings_of(caplog))


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("koi8_r", LANGUAGES["cp1251"][0]),
        ("cp1250", "Zażółć gęślą jaźń, powiedział mały chłopiec"),
        ("big5", "語言模型是語音識別系統的重要組成部分"),
        ("cp1253", "Σήμερα ο καιρός είναι πολύ καλός και πάμε βόλτα"),
    ],
)
def test_a_doubtful_encoding_is_a_message(tmp_path, encoding, text):
    path = write(tmp_path / "a.txt", f"first\n{text}".encode(encoding))
    with pytest.raises(ta.InputError, match=r"line 2.*encoding="):
        words(path)
    assert words(path, encoding=encoding)[1] == text.split()


@pytest.mark.parametrize("before", ["", CLEAN])
def test_a_stray_byte_is_reported_and_changes_nothing_else(tmp_path, caplog, monkeypatch, before):
    monkeypatch.setattr("torchadapt.text.stream.CHUNK_BYTES", 16)
    found = words(write(tmp_path / "a.txt", before.encode() + b"it\x92s plain ascii here\n" + CLEAN.encode()))
    assert found[-4:] == [line.split() for line in LINES]
    assert any(f"line {before.count(chr(10)) + 1}:" in message for message in warnings_of(caplog))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.txt", b"%PDF-1.7\n\x00", "PDF"),
        ("a.txt", b"PK\x03\x04\x14\x00", "Word"),
        ("a.txt", b"mmap lm http://kheafield.com/code format version 5\n\x00", "KenLM"),
        ("a.lm", b"Trie Language Model\x03\x00", "is a model"),
        ("a.bin", bytes(range(256)) * 8, "binary"),
        ("a.gz", gzip.compress(os.urandom(3000).hex().encode())[:-200], "cut short"),
        ("a.txt", "one </s> <s> two", "middle of a line"),
        ("a.txt", table(",", ("id", "said")), "text_field="),
        ("a.txt", "".join(f"u{n}\t{line}\n" for n, line in enumerate(LINES)), "utterance_ids"),
        ("a.jsonl", json_lines(rows(field="body")), "'body'"),
        ("a.jsonl", '{"text": "a", "more": ' + "[" * 200 + "]" * 200 + "}", "nested"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.txt", "x" * (limits.WORD_BYTES + 1), "word is longer"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_wrong_file_gets_its_cause(tmp_path, name, content, cause):
    with pytest.raises(ta.InputError, match=cause):
        words(write(tmp_path / name, content))


def test_the_line_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("torchadapt.base.limits.LINE_BYTES", 1000)
    monkeypatch.setattr("torchadapt.text.stream.CHUNK_BYTES", 100)
    with pytest.raises(ta.InputError, match="line 2: a line is longer"):
        words(write(tmp_path / "a.txt", "short\n" + "word " * 1000))


def test_a_named_pipe_and_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[gzip.compress(CLEAN.encode())], daemon=True).start()
    assert words("~/pipe") == [line.split() for line in LINES]


def test_encoded_tokens_and_utterance_ids_get_a_hint(tmp_path, caplog):
    words(write(tmp_path / "a.txt", " ".join(chr(100 + number) for number in range(200))))
    words(write(tmp_path / "text", "".join(f"utt-{n} some words\n" for n in range(12))))
    assert ["verbatim=true" in m or "utterance_ids=true" in m for m in warnings_of(caplog)] == [True, True]


@pytest.mark.parametrize("method", ["linear", "selection"])
def test_dev_text_in_the_training_text_gets_a_warning(task, caplog, method):
    ta.adapt(task.background, dev=task.dev, method=method)
    assert not any("also in the training" in message for message in warnings_of(caplog))
    ta.adapt(task.background, dev=as_corpus(read_sentences(task.background)[:50]), method=method)
    assert any("100% of its sentences are also in the training" in message for message in warnings_of(caplog))


def test_words_that_decoders_keep_for_themselves_are_unknown():
    model = ta.adapt(as_corpus([["a", "<UNK>", "<eps>", "#0", "b"]]), method="kn").model
    assert model.vocabulary.words[3:] == ["a", "b"]
