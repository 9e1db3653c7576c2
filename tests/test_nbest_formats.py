import gzip
import io
import itertools
import json
import math
import random

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from torchadapt.base.errors import InputError, log
from torchadapt.rerank.formats import FORMATS
from torchadapt.rerank.formats.utterance import MAX_HYPOTHESES
from torchadapt.rerank.read import read_nbest, require_references
from torchadapt.rerank.transcripts import _closest, read_transcripts, write_transcripts
from torchadapt.text.settings import FileSettings
from torchadapt.text.source import Source


def row(key, *hyps, **rest):
    return json.dumps({"id": key, "hyps": [{"text": text, "score": score} for text, score in hyps], **rest}) + "\n"


TIMED = "{} ( st: {} et: {} g: -1 a: -2 ) "
MANIFEST = '{"audio_filepath": "x/a-1.wav", "text": "go on"}\n{"audio_filepath": "x/b2.wav", "text": ""}\n'
SAMPLES = {
    "jsonl": {"l": row("a-1", ("go in", -2), ("<s> go  on </s>", -1)) + row("b2")},
    "kaldi": {
        "text": "a-1-1 go in\na-1-2 go on\nb2-1\n",
        "ac_cost": "a-1-2 5\na-1-1 10\nb2-1 0\n",
        "lm_cost": "a-1-1 1\na-1-2 0.5\nb2-1 0\n",
    },
    "espnet": {
        "output.1/2best_recog/text": "a-1 go on\n",
        "output.1/2best_recog/score": "a-1 tensor(-1., device='cuda:0')\n",
        "output.1/10best_recog/text": "a-1 go in\n",
        "output.1/10best_recog/score": "a-1 tensor(-2.)\n",
        "output.2/2best_recog/text": "b2 \n",
        "output.2/2best_recog/score": "b2 0.0\n",
        "text": "a-1 go on\n",
    },
    "mlm": {
        "l": '{"a-1": {"hyp_2": {"score": -2, "text": " go in"},\n"hyp_1": {"score": -1, "text": "go on"}},\n"b2": {}}'
    },
    "moses": {"l": "0 ||| go on ||| F= 1 ||| -1\n0 ||| go in ||| F= 2 ||| -2 ||| 0-0\n1 |||  ||| F= 0 ||| 0\n"},
    "srilm": {"a-1.score": "-8 -1 2 go in\n-4 -0.5 2 <s> go -pau- on </s>\n", "b2.score": ""},
    "nemo": {"l": "\t-2\ngo on\t-1\nNA\t-1\nNA\t-1\n"},
}


@pytest.fixture
def read(tmp_path):
    count = itertools.count()

    def read(files, references=None, **options):
        folder = tmp_path / str(next(count))
        for name, text in ({"l": files} if isinstance(files, str) else files).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        if references is not None:
            (tmp_path / "ref").write_bytes(references.encode())
        return read_nbest(Source(folder), None if references is None else str(tmp_path / "ref"), **options)

    return read


@pytest.fixture
def warnings(monkeypatch):
    seen = []
    monkeypatch.setattr(log, "warning", lambda message, *values: seen.append(message % values))
    return seen


@pytest.mark.parametrize("suffix", ["", ".gz"])
@pytest.mark.parametrize("format", [format for format in FORMATS if format != "nemo"])
def test_formats_are_recognised_and_agree(read, format, suffix):
    lists = read({name + suffix: text for name, text in SAMPLES[format].items()})
    assert lists.ids == (["0", "1"] if format == "moses" else ["a-1", "b2"])
    assert (lists.texts, lists.bounds.tolist(), lists.references) == (["go on", "go in", ""], [0, 2, 3], [None, None])
    assert lists.scores / (math.log(10) if format == "srilm" else 1) == pytest.approx([-1, -2, 0])


def test_nemo(read):
    lists = read(SAMPLES["nemo"], MANIFEST)
    assert (lists.ids, lists.texts, lists.references) == (["a-1", "b2"], ["go on", "", "NA", "NA"], ["go on", ""])
    for references in (None, "a-1 go on\n", MANIFEST + "{}\n"):
        with pytest.raises(InputError, match="manifest"):
            read(SAMPLES["nemo"], references)


def test_srilm_headers(read):
    units = [("go", 0, 0.4), ("g", 0, 0.2), ("ow", 0.2, 0.4), ("on", 0.4, 0.9)]
    timed = "NBestList2.0\n(-20) " + "".join(TIMED.format(*unit) for unit in units)
    lists = read({"a": "NBestList1.0\n(-10) go in\n", "b": timed})
    assert lists.texts == ["go in", "go on"]
    assert lists.scores == pytest.approx([-1.024, -2.048], abs=1e-3)


def test_acoustic_scale(read):
    assert read(SAMPLES["kaldi"], acoustic_scale=1).scores.tolist() == [-5.5, -11, 0]
    for scale in (-1, math.nan, 1e308):
        with pytest.raises(InputError):
            read(SAMPLES["kaldi"], acoustic_scale=scale)


@pytest.mark.parametrize(
    ("format", "text", "expected"),
    [
        ("jsonl", "b2\na-1 go on (noise)\n", ["go on (noise)", ""]),
        ("jsonl", ";; note\n{ um / @ } go { in / on } (a-1)\n{laugh} (b2)\n", ["go on", "{laugh}"]),
        ("jsonl", "go on\nstop\n", ["go on", "stop"]),
        ("moses", "\n0 degrees\nmore\n", ["", "0 degrees"]),
        ("moses", "1 man went\nto mow\n", ["1 man went", "to mow"]),
        ("moses", "1 stop\n0 go on\n", ["go on", "stop"]),
    ],
)
def test_references(read, format, text, expected):
    assert require_references(read(SAMPLES[format], text)) == expected


def test_unmatched_references(read, warnings):
    lists = read(SAMPLES["jsonl"], "a-1 go\nc3 x\nc4 y\n")
    assert len(warnings) == 1 and "'c3', 'c4'" in warnings[0]
    with pytest.raises(InputError, match="1 of 2 utterances: 'b2'"):
        require_references(lists)
    with pytest.raises(InputError, match="none of its ids"):
        read(SAMPLES["jsonl"], "c3 x\nc4 y\n")


def test_alternatives_equal_brute_force():
    rng = random.Random(0)
    for _ in range(200):
        slots = [[rng.choices("abc", k=rng.randrange(3)) for _ in range(rng.randint(1, 3))] for _ in range(4)]
        target = rng.choices("abc", k=rng.randrange(7))
        every = ([word for words in choice for word in words] for choice in itertools.product(*slots))
        assert _closest(slots, target) == min(every, key=lambda words: Levenshtein.distance(words, target))


@pytest.mark.parametrize("format", ["kaldi", "trn"])
def test_transcripts_round_trip(tmp_path, format):
    texts, file = {"a": "go (on)", "b": "", "c": "雨 だ"}, io.BytesIO()
    write_transcripts(list(texts), list(texts.values()), format, file)
    (tmp_path / "t").write_bytes(file.getvalue())
    assert read_transcripts(str(tmp_path / "t"), FileSettings()) == texts


def lists_of(lists):
    return [lists.texts[start:end] for start, end in itertools.pairwise(lists.bounds)]


VOSK = {"alternatives": [{"confidence": 5, "text": " go in"}, {"confidence": 7.5, "text": " go on"}]}
BEAMS = {"audio_filepath": "x/u1.wav", "text": "go", "pred_text": "go on", "beams": [["go in", -2], ["go on", -1]]}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize(
    ("record", "key", "reference", "scores"),
    [
        (VOSK, "0", None, [7.5, 5]),
        (BEAMS, "u1", "go", [-1, -2]),
        ({"input": ["go on", "go in"], "output": "go"}, "0", "go", [0, -1]),
        ({"utt_id": 7, "hypothesis": ["go in", "go on"], "score": [1, 3]}, "7", None, [3, 1]),
        ({"id": "a", "text": "go on", "hyps": [{"text": "go on"}, {"text": "go in"}]}, "a", None, [0, -1]),
    ],
)
def test_json_of_other_tools(read, warnings, record, key, reference, scores, as_array, indent):
    lists = read(json.dumps([record] if as_array else record, indent=indent))
    assert (lists.ids, lists.references, lists.texts) == ([key], [reference], ["go on", "go in"])
    assert lists.scores.tolist() == scores and len(warnings) == (scores == [0, -1])


def test_what_vosk_prints(read):
    printed = "\n".join(json.dumps(record, indent=2) for record in ({"partial": "go"}, VOSK, {"text": ""}, VOSK))
    lists = read(printed, "go on\n2 more\nstop\n")
    assert lists_of(lists) == [["go on", "go in"], [""], ["go on", "go in"]]
    assert lists.references == ["go on", "2 more", "stop"]
    assert read({"a.json": json.dumps(VOSK), "b.json": json.dumps(VOSK)}).ids == ["a", "b"]


def read_beams(read, beams):
    lines = "".join(f"{text}\t{score}\n" for beam in beams for text, score in beam.items())
    return lists_of(read(lines, '{"text": "x"}\n' * len(beams)))


@pytest.mark.parametrize(
    "beams",
    [
        [{"stop": -1}, {"call my sister": -2, "call my system": -3, "called my sister": -4}],
        [{"call my sister": -1, "call my system": -3, "called my sister": -4}, {"stop": -5}],
        [{"stop": -1}, {"call my sister": -2, "call my system": -3}],
    ],
)
def test_uneven_beams_without_borders_are_refused(read, beams):
    with pytest.raises(InputError, match="differ in length"):
        read_beams(read, beams)


@pytest.mark.parametrize(
    "beams",
    [
        [{"stop": -3}, {"call my sister": -2, "call my system": -3, "called my sister": -4}],
        [{"stop": -3}, {"call my sister": -2, "call my system": -3}],
        [{"stop": -1, "top": -2}, {"call my sister": -3, "call my system": -4}],
        [{"yes": -1, "no": -2}, {"no": -1, "yes": -2}],
    ],
)
def test_beams_are_cut_where_they_end(read, beams):
    assert read_beams(read, beams) == list(map(list, beams))


def test_the_file_names_of_kaldis_scripts(read):
    names = {"text": "words_text", "ac_cost": "acwt", "lm_cost": "lmwt.withlm"}
    files = {f"archives.1/{names[name]}": text for name, text in SAMPLES["kaldi"].items()}
    lists = read(files | {"archives.1/words": "a-1-1 4 7\n", "archives.1/lmwt.nolm": "a-1-1 9\n"})
    assert lists_of(lists) == [["go on", "go in"], [""]] and lists.scores.tolist() == [-1, -2, 0]


BAD = {
    "line 2.*missing or is not a number": row("a", ("x", 1)) + row("b", ("x", None)),
    "1 scores for 2": '{"hyps": ["a", "b"], "scores": [1]}',
    "line 5.*JSON": '{\n"hyps": []\n}\n{\n"hyps": [}\n}',
    "is empty": "",
    "line 1.*nbest_format=": "Plain prose, not lists.\n",
    "line 1.*not a finite": row("a", ("x", math.nan)),
    "a score of 'a'": row("a", ("x", 10**400)),
    "not a number": row("a", ("x", True)),
    "not a string": row("a", (3, 0)),
    "surrogate": row("a", ("\ud800", 0)),
    "holds a space": row("a b"),
    "line 2.*already has a list": row("a") * 2,
    "line 3.*already has a list": '{\n"a": {},\n"a": {}}',
    "nested more than": '{"hyps": ' + "[" * 100_000,
    "more than 10,000": "0 ||| x ||| ||| 1\n" * (MAX_HYPOTHESES + 1),
    "line 3.*no line in.*lm_cost": SAMPLES["kaldi"] | {"lm_cost": "a-1-1 1\na-1-2 1\n"},
    "no file 'lm_cost'": {"text": "a-1 x\n", "ac_cost": "a-1 1\n"},
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input(read, message):
    with pytest.raises(InputError, match=message):
        read(BAD[message])


@pytest.mark.parametrize("format", FORMATS)
def test_damaged_input_raises_only_input_errors(read, format):
    rng = random.Random(format)
    pieces = [*'{}[]()"/:,-\t\n\r \x1c\u3000²0', "", "nan", "1e999", "null", "|||", "\\ud800", "9" * 5000]

    def damage(text):
        at = rng.randint(0, len(text))
        return text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 4, 999]) :]

    for _ in range(100):
        files = dict(SAMPLES[format], ref=MANIFEST if format == "nemo" else "go { on / @ } (a-1)\nx (b2)\n")
        name = rng.choice(list(files))
        files[name] = damage(files[name])
        try:
            lists = read(files, files.pop("ref"), format=rng.choice([None, format, rng.choice(FORMATS)]))
        except InputError:
            continue
        assert np.isfinite(lists.scores).all() and lists.lengths.min() >= 1
