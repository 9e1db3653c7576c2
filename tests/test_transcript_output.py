"""Transcripts are written so that each format's readers get back what was recognised."""

import json
from itertools import pairwise

import pytest

from torchadapt.base.errors import InputError
from torchadapt.rerank.read import read_nbest
from torchadapt.speech.manifests import Utterance
from torchadapt.speech.subtitles import cues_of
from torchadapt.speech.transcript import Alternative, TimedWord, Transcript
from torchadapt.speech.transcript_writer import TranscriptWriter, choose_format
from torchadapt.text.source import Source


def said(key, text, start=0.0, **fields):
    words = tuple(TimedWord(word, start + n / 2, start + n / 2 + 0.4, 0.9) for n, word in enumerate(text.split(" ")))
    return Transcript(key, text, -1.5, words if text else (), duration=len(words) / 2, **fields)


def write(path, transcripts, utterances=None, **settings):
    with TranscriptWriter(utterances or [Utterance(one.id) for one in transcripts], path, **settings) as writer:
        for transcript in transcripts:
            writer.write(transcript)
    return path.read_text(encoding="utf-8") if path and path.is_file() else None


def test_the_format_follows_the_name():
    names = {"a.SRT": "srt", "a.vtt": "vtt", "a.json": "jsonl", "a.ctm": "ctm", "d/text": "kaldi", "a.txt": "text"}
    assert {name: choose_format(name, None) for name in names} == names
    assert [choose_format(None, None), choose_format(None, None, 5), choose_format("a.srt", "ctm")] == [
        "text",
        "jsonl",
        "ctm",
    ]
    with pytest.raises(InputError, match="Choose one of"):
        choose_format(None, "word")


@pytest.mark.parametrize(
    ("output_format", "expected"),
    [
        ("text", "go on\n\n\nstop\\x1b\n"),
        ("kaldi", "a_b-2 go on\na_b\n_;c_d stop\\x1b\n"),
        ("ctm", "a_b-2 1 0.000 0.400 go 0.900\na_b-2 1 0.500 0.400 on 0.900\n_;c_d 1 0.000 0.400 stop\\x1b 0.900\n"),
    ],
)
def test_formats_of_lines(capsys, output_format, expected):
    transcripts = [
        said("a b", "go on"),
        said("a_b", ""),
        Transcript("bad", error="is empty"),
        said(";;c\nd", "stop\x1b"),
    ]
    write(None, transcripts, output_format=output_format)
    assert capsys.readouterr().out == expected


def test_jsonl_keeps_any_text(tmp_path):
    (line,) = write(tmp_path / "a.jsonl", [said('é "\u2028\udcff', "go on", reference="Go\non")]).splitlines()
    record = json.loads(line)
    assert (record["id"], record["text"], record["ref"]) == ('é "\u2028\udcff', "go on", "Go\non")
    assert record["words"][1] == {"text": "on", "start": 0.5, "end": 0.9, "confidence": 0.9}


def test_nbest_lists_are_read_as_they_are(tmp_path):
    alternatives = (Alternative("go in", -1.5), Alternative("go on", -2.25))
    write(
        path := tmp_path / "a.jsonl",
        [said("my call", "go in", alternatives=alternatives, reference="go on"), said("b", "")],
        count=2,
    )
    lists = read_nbest(Source(path))
    assert (lists.ids, lists.references) == (["my_call", "b"], ["go on", None])
    assert lists.scores.tolist() == [-1.5, -2.25, -1.5]


def test_cues_are_short_and_end_at_pauses():
    words = [*said("a", " ".join(["extraordinary", "a", "word"] * 20)).words, *said("a", "yes", 40).words]
    cues = cues_of(words, 45)
    assert " ".join(line for cue in cues for line in cue.lines).split() == [word.text for word in words]
    assert all(len(cue.lines) <= 2 and max(map(len, cue.lines)) <= 42 and cue.end - cue.start <= 7 for cue in cues)
    assert all(one.end <= other.start for one, other in pairwise(cues))
    assert cues[-1] == (40, 41, ("yes",)) and len(cues) < 8


def test_subtitles_of_segments_are_in_order_and_hold_no_markup(tmp_path):
    utterances = [Utterance("late", offset=3661, recording="r"), Utterance("early", recording="r")]
    transcripts = [said("late", "<i> --> &", 3661), said("early", "go on")]
    assert write(tmp_path / "a.srt", transcripts, utterances) == (
        "1\n00:00:00,000 --> 00:00:01,000\ngo on\n\n2\n01:01:01,000 --> 01:01:02,400\n‹i› --› &\n\n"
    )
    assert write(tmp_path / "a.vtt", transcripts, utterances) == (
        "WEBVTT\n\n00:00:00.000 --> 00:00:01.000\ngo on\n\n01:01:01.000 --> 01:01:02.400\n&lt;i&gt; --&gt; &amp;\n\n"
    )


def test_several_recordings_get_a_file_of_subtitles_each(tmp_path):
    transcripts = [said("../a", "one"), said("b", "two"), said("B", "")]
    for output in (None, tmp_path / "all.vtt"):
        with pytest.raises(InputError, match="give a folder"):
            write(output, transcripts, output_format="vtt")
    write(tmp_path / "subs", transcripts, output_format="vtt")
    last_words = {
        path.relative_to(tmp_path).as_posix(): path.read_text().split()[-1] for path in tmp_path.rglob("*.vtt")
    }
    assert last_words == {"subs/_._a.vtt": "one", "subs/b.vtt": "two", "subs/B-2.vtt": "WEBVTT"}


def test_results_are_flushed_and_no_file_is_lost(tmp_path):
    path, utterances = tmp_path / "new" / "a.txt", [Utterance("a"), Utterance("b")]
    with TranscriptWriter(utterances, path) as writer:
        writer.write(said("a", "one"))
        assert path.read_text() == "one\n"
    with pytest.raises(InputError, match="overwrite=true"):
        TranscriptWriter(utterances, path)
    with pytest.raises(InputError, match="the audio itself"):
        TranscriptWriter([Utterance("a", path)], path, overwrite=True)
    with pytest.raises(InputError, match="cannot be written"):
        TranscriptWriter(utterances, path / "below.txt")
    assert write(path, [], utterances, overwrite=True) == "one\n"
    assert write(path, [said("a", "two")], overwrite=True) == "two\n"
