"""This module reads what is said in SRT and WebVTT subtitles, and joins the sentences that span cues."""

import html
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from ..batch import Batch
from ..head import Head
from .prose import END_MARK, has_words, prose_batches, whole_text

_TIME = r"(\d{1,4}:\d\d?(?::\d\d?)?)(?:[.,:](\d{1,9}))?"
_TIMING = re.compile(rf"(?m)^[ \t]*+{_TIME} *+--?> *+{_TIME}.*$")
_OTHER_BLOCK = re.compile(r"\n\n(?:(?:NOTE|STYLE|REGION)(?:[ \t].*)?|WEBVTT.*)(?=\n)(?:\n.+)*+")
_VOICE = re.compile(r"<v[ .][^<>\n]{0,200}>")
_TAG = re.compile(r"<rt>[^<]{0,200}|</?[a-zA-Z][^<>\n]{0,200}>|<[\d:.]{1,20}>|\{(?:\\|[yY]:)[^{}\n]{0,200}\}")
_IN_BRACKETS = re.compile(r"\[[^\[\]]{0,200}\]:?|【[^【】]{0,200}】|(?m:^\*[^*\n]{1,60}\*$)")
_IN_PARENTHESES = re.compile(r"[(（]([^()（）]{0,200})[)）]")
_SOUND = re.compile(
    r"(?i)\b(?:laugh|chuckl|giggl|applau|cheer|music\b|sigh(?:s|ing)?\b|gasp|groan|grunt|cough|sob(?:s|bing)|scream"
    r"|whisper|inaudible|indistinct|crosstalk|clears throat)"
)
_NOTES = re.compile(r"[♩♪♫♬]")
_TURN_MARK = re.compile(r"\A(?:>>+ *|[-–—‐](?![\d-]) *)++")
_DASH_AFTER_SENTENCE = re.compile(r"(?<=[.!?]) (?=- )| (?=>>)")
_LABEL = re.compile(r"([^\W\d_][\w.'’-]{0,24}(?: #?[\w.'’-]{1,24}){0,2}) ?[:：](?: +|$)")
_ELLIPSES = ("...", "…")

_ROLLING_LINES = 4
_PAUSE_SECONDS = 2.0
_LONGEST_SENTENCE = 600  # This counts characters. A longer stretch without an end mark is not punctuated.


@dataclass(frozen=True)
class _Cue:
    """A cue has its times in seconds, and its lines without tags."""

    start: float
    end: float
    lines: list[str]


@dataclass(frozen=True)
class _Phrase:
    """A phrase is what one speaker says in one cue. With `opens`, it does not go on from the phrase before."""

    text: str
    opens: bool


def _seconds(clock: str, fraction: str | None) -> float:
    return sum(int(part) * 60**place for place, part in enumerate(clock.split(":")[::-1])) + float(f"0.{fraction or 0}")


def _without_next_id(body: str, numbered: bool, named: bool) -> str:
    """Drop the number or the name of the next cue, which stands before that cue's times."""
    rest, _, last = body.rstrip().rpartition("\n")
    stands_alone = not rest.rpartition("\n")[2] and body.endswith(last + "\n")
    return rest if (last.strip().isdigit() and (numbered or stands_alone)) or (named and stands_alone) else body


def _cues(text: str) -> Iterator[_Cue]:
    is_webvtt = text.lstrip().startswith("WEBVTT")
    timings = list(_TIMING.finditer(text))
    numbered = bool(timings) and not is_webvtt and text[: timings[0].start()].rstrip()[-1:].isdigit()
    voice = None

    def name_voice(tag: re.Match[str]) -> str:
        nonlocal voice
        before, voice = voice, tag[0]
        return "" if before == voice else "\n>> "

    for timing, following in pairwise([*timings, None]):
        assert timing is not None
        body = text[timing.end() : following.start() if following else None]
        if following:
            body = _without_next_id(body, numbered, is_webvtt)
        body = _VOICE.sub(name_voice, _OTHER_BLOCK.sub("", body + "\n"))
        body = html.unescape(re.sub(r"&#\d{8,}|\\h", " ", _TAG.sub("", re.sub(r"<br ?/?>|\\N", "\n", body))))
        lines = [" ".join(words) for line in body.split("\n") if (words := line.split())]
        yield _Cue(_seconds(timing[1], timing[2]), _seconds(timing[3], timing[4]), lines)


def _repeated(before: _Cue, cue: _Cue) -> int:
    """Count the first lines of `cue` that were the last lines of the cue before."""
    most = min(len(before.lines), len(cue.lines), _ROLLING_LINES)
    return next((count for count in range(most, 0, -1) if before.lines[-count:] == cue.lines[:count]), 0)


def _without_rolling(cues: list[_Cue]) -> list[_Cue]:
    """Keep each line once if the captions roll, as YouTube's do. Elsewhere, a repeated line was said twice."""
    repeats = [0, *(_repeated(*pair) for pair in pairwise(cues))]
    rolls = any(0 < count < len(cue.lines) for count, cue in zip(repeats, cues, strict=False))
    if not rolls or 3 * sum(map(bool, repeats)) < len(cues):
        return cues
    return [replace(cue, lines=cue.lines[count:]) for count, cue in zip(repeats, cues, strict=True)]


def _unless_sound(found: re.Match[str]) -> str:
    """Drop parentheses that describe a sound, and keep those that are an aside of the speaker's."""
    text, words = found.string, found[1]
    opens_line = text[max(found.start() - 3, 0) : found.start()].rstrip("-> ")[-1:] in ("", "\n")
    following = text[found.end() : found.end() + 2].lstrip(" ")[:1]
    stands_apart = opens_line and (following in ("", "\n") or following.isupper()) and not END_MARK.search(words)
    is_shouted = words.isupper() and (opens_line or " " in words)
    return "" if stands_apart or is_shouted or (words.count(" ") < 4 and _SOUND.search(words)) else found[0]


def _said(cue: _Cue) -> list[str]:
    """Return a cue's lines without the descriptions of sounds, and with a line for each speaker's turn."""
    text = _IN_PARENTHESES.sub(_unless_sound, _IN_BRACKETS.sub("", "\n".join(cue.lines)))
    if _NOTES.search(text):
        text = ">> " + _NOTES.sub("", text)
    return [line.strip() for line in _DASH_AFTER_SENTENCE.sub("\n", text).split("\n")]


def _speakers(lines: list[str]) -> set[str]:
    """Return the labels that name speakers: those in capitals, and capitalised ones that recur or are the custom."""
    labels = Counter(label[1] for line in lines if (label := _LABEL.match(_TURN_MARK.sub("", line))))
    names = {name for name in labels if not any(word[0].islower() for word in name.split())}
    are_custom = len(names) > 1 and 4 * labels.total() >= len(lines)
    return {name for name in names if name.isupper() or labels[name] > 1 or are_custom}


def _phrases(cues: list[_Cue]) -> Iterator[_Phrase]:
    said = [_said(cue) for cue in cues]
    speakers = _speakers([line for lines in said for line in lines])
    speaker, last_end, opens = None, 0.0, True
    for cue, lines in zip(cues, said, strict=True):
        turns: list[tuple[bool, list[str]]] = []
        for line in lines:
            text = _TURN_MARK.sub("", line)
            opens |= text != line
            if (label := _LABEL.match(text)) and label[1] in speakers:
                opens |= label[1] != speaker
                speaker, text = label[1], text[label.end() :]
            if has_words(text):
                opens |= cue.start - last_end >= _PAUSE_SECONDS and text[0].isupper()
                if opens or not turns:
                    turns.append((opens, []))
                turns[-1][1].append(text)
                last_end, opens = max(cue.start, cue.end), False
        yield from (_Phrase("\n".join(texts), opens_turn) for opens_turn, texts in turns)


def _joined(texts: list[str]) -> str:
    """Join phrases, without the dots that only say that a sentence goes on in the next cue."""
    for place in range(1, len(texts)):
        following = texts[place].lstrip(".… ")
        if texts[place].startswith(_ELLIPSES) or (texts[place - 1].endswith(_ELLIPSES) and following[:1].islower()):
            texts[place] = following
            if texts[place - 1].endswith(_ELLIPSES):
                texts[place - 1] = texts[place - 1].rstrip(".… ")
    return "\n".join(texts)


def _paragraphs(turn: Iterable[str]) -> Iterator[str]:
    """Join the phrases of one turn, but for long stretches without an end mark, whose phrases stay apart."""
    joined: list[str] = []
    waiting: list[str] = []
    for text in (*turn, None):
        if text is not None and not END_MARK.search(text):
            waiting.append(text)
            continue
        if sum(map(len, waiting)) > _LONGEST_SENTENCE:
            yield _joined(joined)
            yield from waiting
            joined, waiting = [], []
        joined += [*waiting, text or ""]
        waiting = []
    yield _joined(joined)


def subtitle_paragraphs(text: str) -> list[str]:
    """Return each speaker's turn as a paragraph or, if the subtitles are not punctuated, each cue."""
    phrases = list(_phrases(_without_rolling(list(_cues(text)))))
    marks = sum(len(END_MARK.findall(phrase.text)) for phrase in phrases)
    if marks * _LONGEST_SENTENCE <= sum(len(phrase.text) for phrase in phrases):
        return [phrase.text for phrase in phrases]
    turns: list[list[str]] = []
    for phrase in phrases:
        if phrase.opens:
            turns.append([])
        turns[-1].append(phrase.text)
    return [paragraph for turn in turns for paragraph in _paragraphs(turn)]


def read_subtitles(head: Head) -> Iterator[Batch]:
    """Read SRT or WebVTT."""
    return prose_batches(head.file.name, subtitle_paragraphs(whole_text(head.file)))
