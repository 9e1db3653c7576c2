"""Folders, globs and manifests give their utterances, with the right files, times, references and ids."""

import gzip
import json

import pytest

from torchadapt.base.errors import InputError
from torchadapt.speech.manifests import Utterance, find_utterances
from torchadapt.text.settings import FileSettings


def make(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def lines(*rows):
    return "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)


def ids(entry):
    return [utterance.id for utterance in find_utterances(entry)]


ROWS = [
    {"audio_filepath": "a/long.wav", "duration": 2, "text": "café au lait"},
    {"audio_filepath": "a/long.wav", "offset": 2.5, "duration": 1.25, "text": ""},
    {"audio_filepath": "gone.wav", "id": 7, "channel_selector": 1},
]
SAVED = {
    "plain": lines(*ROWS),
    "windows": lines(*ROWS).replace("\n", "\r\n\r\n").replace("a/", "a\\\\").encode("utf-8-sig"),
    "utf-16": lines(*ROWS).encode("utf-16"),
    "gzip": gzip.compress(lines(*ROWS).encode()),
    "array": json.dumps(ROWS, indent=2),
}


@pytest.mark.parametrize("saved", SAVED)
def test_nemo(tmp_path, saved):
    make(tmp_path, {"m.json": SAVED[saved], "a/long.wav": ""})
    assert find_utterances(tmp_path / "m.json") == [
        Utterance("long-1", tmp_path / "a/long.wav", 0, 2, "café au lait", recording="long"),
        Utterance("long-2", tmp_path / "a/long.wav", 2.5, 1.25, "", recording="long"),
        Utterance("7", tmp_path / "gone.wav", channel=1),
    ]


def test_text_field_names_the_reference(tmp_path):
    make(tmp_path, {"m.jsonl": lines({"audio_filepath": "a.wav", "text": "one", "raw": "1."})})
    assert find_utterances(tmp_path / "m.jsonl", FileSettings(text_field="raw"))[0].reference == "1."


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('{"text": "a"}', "names no audio file"),
        ("[1]", "names no audio file"),
        ('{"audio_filepath": "b.wav", "offset": -1}', "is no time"),
        ('{"audio_filepath": "b.wav", "duration": NaN}', "is no time"),
        ('{"audio_filepath": "b.wav", "text": ["a"]}', "not a string"),
        ('{"audio_filepath": "b.wav", "id": "x"}', "already in use .*line 1"),
        ('{"audio_filepath": ', "not valid JSON"),
    ],
)
def test_a_faulty_row_is_named(tmp_path, row, cause):
    make(tmp_path, {"m.jsonl": lines({"audio_filepath": "a.wav", "id": "x"}) + row})
    with pytest.raises(InputError, match=f"m.jsonl, line 2: .*{cause}"):
        find_utterances(tmp_path / "m.jsonl")


def test_kaldi(tmp_path, caplog):
    data = {"wav.scp": "r1 audio/my call.wav\r\nr2 r2.flac\r\n", "text": "u1 go  on\nu2\nu9 lost\n"}
    folder = make(tmp_path / "data/test", data | {"segments": "u1 r1 0.5 2\nu2 r2 3 -1 1\nu3 r1 2 3\n"})
    make(tmp_path, {"audio/my call.wav": ""})
    assert find_utterances(folder) == [
        Utterance("u1", tmp_path / "audio/my call.wav", 0.5, 1.5, "go  on", None, "r1"),
        Utterance("u2", folder / "r2.flac", 3, None, "", 1, "r2"),
        Utterance("u3", tmp_path / "audio/my call.wav", 2, 1, None, None, "r1"),
    ]
    assert "'u9'" in caplog.text
    (folder / "segments").unlink()
    assert ids(folder) == ids(folder / "wav.scp") == ["r1", "r2"]


@pytest.mark.parametrize(
    ("name", "line", "cause"),
    [
        ("wav.scp", "r2 touch ran |", "never run"),
        ("wav.scp", "r2 wav.ark:17", "archive"),
        ("wav.scp", "r1 b.wav", "also on line 1"),
        ("segments", "u2 r7 0 1", "not in wav.scp"),
        ("segments", "u2 r1 2 1", "ends before"),
        ("segments", "u2 r1 2", "expected"),
    ],
)
def test_a_faulty_kaldi_folder_is_refused(tmp_path, monkeypatch, name, line, cause):
    monkeypatch.chdir(tmp_path)
    files = {"wav.scp": "r1 a.wav\n", "segments": "u1 r1 0 1\n"}
    with pytest.raises(InputError, match=f"{name}, line 2: .*{cause}"):
        find_utterances(make(tmp_path, files | {name: files[name] + line}))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "table",
    [
        'client_id\tpath\tsentence\tage\nc\ta.mp3\t"Go, she said\t\nc\tb.mp3\tNA\t\n',
        'Export\r\nclient_id;Path;Sentence;age\r\nc;a.mp3;"""Go, she said";\r\nc;b.mp3;NA;\r\n;;;\r\n',
    ],
)
def test_common_voice(tmp_path, table):
    make(tmp_path, {"test.tsv": table, "clips/a.mp3": ""})
    assert find_utterances(tmp_path / "test.tsv") == [
        Utterance("a", tmp_path / "clips/a.mp3", reference='"Go, she said'),
        Utterance("b", tmp_path / "clips/b.mp3", reference="NA"),
    ]


def test_a_folder_with_references_beside_the_files(tmp_path):
    texts = {"a.txt": "one\r\ntwo\r\n".encode("utf-16"), "b.txt": "", "notes.md": "x", "._a.wav": ""}
    make(tmp_path, {"a.WAV": "", "b.mp3": "", "sub/c": b"fLaC\0\0\0\0"} | texts)
    expected = [("a", "one two"), ("b", ""), ("c", None)]
    for entry in (tmp_path, tmp_path / "*", tmp_path / "**"):
        assert [(found.id, found.reference) for found in find_utterances(entry)] == expected


def test_ids_grow_only_where_stems_repeat(tmp_path):
    make(tmp_path, dict.fromkeys(["ann/1.wav", "ann/2.wav", "bob/1.wav", "bob/3.mp3", "bob/3.wav"], ""))
    assert ids(tmp_path) == ["ann/1", "2", "bob/1", "bob/3.mp3", "bob/3.wav"]
    assert ids([tmp_path / "ann/1.wav", tmp_path / "ann/1.wav", tmp_path / "1-1.wav"]) == ["1-2", "1-3", "1-1"]


def test_what_is_no_audio_is_refused(tmp_path):
    make(tmp_path, {"list.m3u": "#EXTM3U\na.mp3\n", "none/a.txt": "hello", "empty.jsonl": ""})
    causes = {
        "list.m3u": "neither audio nor",
        "none": "holds no audio",
        "gone.wav": "no such",
        "*.wav": "no file matches",
    }
    for name, cause in (causes | {"empty.jsonl": "is empty"}).items():
        with pytest.raises(InputError, match=cause):
            find_utterances(tmp_path / name)
