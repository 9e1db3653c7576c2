"""These functions recognise transcripts, and read their words without the ids and times."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import median

from ..base.errors import InputError, quote
from .batch import Batch, Record, record_batches
from .head import Head

PAUSE_SECONDS = 0.5
"""Where words are timed one by one, a pause of this length ends a sentence."""

_SECONDS = r"\d+(?:\.\d*)?"
_CLOCK = r"\d{1,3}:\d\d(?::\d\d)?(?:[.,]\d{1,3})?"
_TIME = rf"(?:{_CLOCK}|{_SECONDS}s?)"
_SPAN = rf"[ \t]*[\[(] ?{_TIME} ?(?:--?>|-|–) ?{_TIME} ?[\])]:?"
_STAMP = (
    rf"(?:{_SPAN}|[ \t]*(?:[\[(]{_CLOCK}[\])]:?|\d+\.\d+[ \t]+\d+\.\d+(?=\s|$)"
    rf"|{_CLOCK}(?:[ \t]+(?:(?:--?>|-|–) )?{_CLOCK})?(?=\s|$)(?: [-–](?= ))?))"
)
_STM_LABELS = r"<(?:[^<>\s]*,[^<>\s]*|[A-Zo]|NA|)>"
_STM = rf"[ \t]*(?:\S+[ \t]+){{3}}({_SECONDS})[ \t]+({_SECONDS})(?=\s|$)(?:[ \t]+{_STM_LABELS})?"
_CONFIDENCE = r"(?:-?[\d.]+(?:e-?\d+)?|NA)"
_CTM = rf"\s*(\S+)\s+(\S+)\s+({_SECONDS}|\*)\s+({_SECONDS}|\*)\s+(\S+)(?:\s+{_CONFIDENCE}(?:\s+\S+){{0,2}})?\s*$"
_TRN_ID = r"\( ?([^\s()]+)(?: -?\d+)? ?\)[ \t\r]*$"
_FESTIVAL = r'\([ \t]*\S+[ \t]+"(.*)"[ \t]*\)[ \t\r]*$'
_COMMENT = r"^;;.*\n"
_ID = r"^[\w./\\-][\w./\\#:@+=-]*(?<![.:])$"
_AUDIO = r"\.(?:wav|flac|mp3|ogg|opus|sph)\b"
_SPEAKER = rf"[ \t]*[^\W\d][\w .'-]{{0,40}}?[ \t]+(?:[\[(]({_CLOCK})[\])]:?|({_CLOCK})(?=[ \t\r]*$))"
_NUMBERED_SPEAKER = r"[ \t]*(?i:\[speaker[_ ]\d+\]:?|speaker[_ ]\d+:)"
_ID_AND_SPAN = r"(\S+)[ \t]+\d+\.\d+[ \t]+\d+\.\d+[ \t]+"
_DATE_AND_TIME = (
    rf"\u200e?\[?\d{{1,4}}[./-]\d\d?[./-]\d{{1,4}}(?:,? |T){_CLOCK}(?:Z|[ \u202f](?i:[ap]m))?(?:\]| -|:)?[ \t]+"
)
_LAST_CELL = r"[^\t]*$"  # With further cells, the file is a table.
_SENDER = r"[^:\n]{1,40}: "
_SAMPLES = r"0 \d{4,6} (?=[A-Z])"
_LABELS = r"(?:__label__\S+[ \t]*(?:, )?)+"
_SPACE_AFTER_LABEL = r"(?:[ \t\r]*\n|[ \t]*)"  # A label that stands alone takes its line with it.
_NO_WORDS = {"<eps>", "<sil>", "<s>", "</s>", "@"}


def _all_have(pattern: str, names: Sequence[str]) -> bool:
    return all(re.search(pattern, name) for name in names)


def are_ids(names: Sequence[str]) -> bool:
    """Tell whether `names` are utterance ids beyond doubt, and no numbers, dates or names such as `B12`."""
    if len(names) < 2 or 2 * len(set(names)) <= len(names) or not _all_have(_ID, names):
        return False
    if _all_have(_AUDIO, names):
        return True
    if not _all_have(r"\d", names) or _all_have(r"^(\d{4}-\d\d-\d\d|\d\d-\d\d-\d{4}|(\d{3}-){1,2}\d{4})$", names):
        return False
    if _all_have(r"^[\d.]+$", names):  # Plain numbers must be of one width, and long or padded with zeros.
        is_long = len(names[0]) > 5 or re.match(r"0\d\d", min(names)) is not None
        return is_long and len(set(map(len, names))) == 1 and _all_have(r"^\d+$", names)
    if _all_have(r"_|^[\da-f-]{12,}$|^\d+-\d+-\d{3}|[^\W\d].*(\d{4}.*-|-.*\d{3})", names):
        return True
    stems = {re.sub(r"\d+", "0", name) for name in names}
    if 2 * len(stems) > len(names) or not _all_have(r"\d$", names):
        return len(names) >= 20 and _all_have(r"^(?=.{8}).*\d{3}", names)
    is_telling = _all_have(r"(?i)^(utt|rec|spk|seg|audio|sample|clip|file|id|sent)|\d{4}|(?<!\d)0\d", names)
    return is_telling or len(names) >= (5 if _all_have("^[a-z]", names) else 20)


def may_have_ids(head: Head, least: int) -> bool:
    """Tell whether there are `least` lines, which start with distinct words that have a digit, `-` or `_`."""
    firsts = [line.split(None, 1)[0] for line in head.file.head.split(b"\n", 200)[:200] if line.strip()]
    firsts = firsts[:-1] if len(firsts) > 20 else firsts  # The head may end in mid-word.
    return len(set(firsts)) == len(firsts) >= least and all(re.search(rb"[\d_-]", first) for first in firsts)


def _rewritten(head: Head, *steps: tuple[str, str]) -> Iterator[Batch]:
    """Yield the file's lines with each pattern of `steps` replaced in turn."""
    for data, line in head.file.chunks():
        text = data.decode()
        for pattern, replacement in steps:
            text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
        if text:
            yield Batch(head.file.name, text.encode(), line)


def is_kaldi(head: Head) -> bool:
    found = head.matches(rf"\s*((?=\S*(?:[\d_]|{_AUDIO}))\S+)(?:[ \t]+([^\t]*))?$", 0.9)
    ids = [match[1].removesuffix(":") for match in found]
    if 2 * sum(bool(match[2]) for match in found) <= len(found):
        return False
    if head.name == "text" or head.is_named(".trans.txt"):
        return len(set(ids)) == len(ids) and _all_have(_ID, ids)
    return are_ids(ids)


def read_kaldi(head: Head) -> Iterator[Batch]:
    """Drop each line's first word if it can be an id, so that sentences that were added without one stay whole."""
    return _rewritten(head, (rf"^[ \t]*(?=\S*?(?:[\d_]|{_AUDIO}))\S+[ \t]?", ""))


# Of sclite's alternatives `{ a / b }` the first is kept, and `@` is no word. Sphinx numbers pronunciations: `read(2)`.
_NIST_MARKUP = (
    (r"\{ *(?:@|([^{}/\n]*?)) */[^{}\n]*\}", r"\1"),
    (r"\((?<=\w\()\d\)", ""),
    (r"\((?<!\S\()([\w%'-]+)\)", r"\1"),
)


def is_trn(head: Head) -> bool:
    found = head.matches(r"(?:.*\s|.*</s>)?" + _TRN_ID, 0.9)
    if found and (head.is_named(".trn", ".transcription") or all("</s>" in match[0] for match in found)):
        return True
    # Few things but ids end every line in parentheses, so less will do here. Years and citations are such things.
    ids = [match[1] for match in found]
    if len(set(ids)) == len(ids) > 2 and not any(re.search(r"(?<!\d)(1[5-9]|20)\d\d[a-z]?$", name) for name in ids):
        return _all_have(r"^(?=.{5}).*\d|_", ids) or are_ids(ids)
    return are_ids(ids) or (len(ids) == 1 and _all_have(r"_\d", ids))


def read_trn(head: Head) -> Iterator[Batch]:
    return _rewritten(head, (_COMMENT, ""), (_TRN_ID, ""), *_NIST_MARKUP)


def is_festival(head: Head) -> bool:
    return bool(head.matches(_FESTIVAL))


def read_festival(head: Head) -> Iterator[Batch]:
    return _rewritten(head, (_COMMENT, ""), ("^" + _FESTIVAL, r"\1"), (r'\\"', '"'))


def has_labels(head: Head) -> bool:
    return bool(head.matches(_LABELS))


def read_labelled(head: Head) -> Iterator[Batch]:
    return _rewritten(head, ("^" + _LABELS, ""))


def is_stm(head: Head) -> bool:
    found = head.matches(_STM)
    if not found or any(float(match[1]) > float(match[2]) for match in found):
        return False
    timed = 2 * sum("." in match[1] and "." in match[2] for match in found) > len(found)
    channels = all(re.fullmatch(r"[A-Z]|\d\d?|NA|\S*\d", match[0].split()[1]) for match in found)
    return head.is_named(".stm") or (timed and channels and len(found) > 1)


def read_stm(head: Head) -> Iterator[Batch]:
    unscored = r"(?i)^.*ignore_time_segment_in_scoring.*\n"
    return _rewritten(head, (_COMMENT, ""), (unscored, ""), (rf"^{_STM}{_SPACE_AFTER_LABEL}", ""), *_NIST_MARKUP)


def is_timed(head: Head) -> bool:
    """Recognise lines that start with a time, or that follow a line with one. Times of day in prose are none."""
    if head.matches(_SPAN, 0.3):
        return True
    stamps = [match[0].strip() for match in head.matches(_STAMP, 0.3)]
    alone = sum(line.strip() in stamps for line in head.lines) if stamps else 0
    if len(stamps) < 2 or alone == len(head.lines) or (len(stamps) < 0.9 * len(head.lines) and alone < len(stamps)):
        return False
    starts = [[int(part) for part in re.findall(r"\d+", stamp)[:2]] for stamp in stamps]
    if all(re.fullmatch(r"\d\d?:\d\d", stamp) for stamp in stamps):
        return starts[0][0] == 0 and starts == sorted(starts)
    return all(":" in stamp for stamp in stamps) or [start[0] for start in starts] == sorted(s[0] for s in starts)


def read_timed(head: Head) -> Iterator[Batch]:
    whisper_log = r"^(?:Detecting language using|Detected language\b).*\n"
    return _rewritten(head, (whisper_log, ""), (rf"^{_STAMP}(?:{_NUMBERED_SPEAKER})?{_SPACE_AFTER_LABEL}", ""))


def has_ids_and_times(head: Head) -> bool:
    """Recognise lines such as `id start end words`, as Switchboard has them."""
    return are_ids([match[1] for match in head.matches(_ID_AND_SPAN + _LAST_CELL)])


def read_spans(head: Head) -> Iterator[Batch]:
    return _rewritten(head, ("^" + _ID_AND_SPAN, ""))


def is_dated(head: Head) -> bool:
    """Recognise messages that start with a date and a time. A message may go on over further lines."""
    return len(head.matches(_DATE_AND_TIME + _LAST_CELL, 0.5)) > 1


def read_dated(head: Head) -> Iterator[Batch]:
    """Drop the dates and times, the senders' names if most lines have one, and what stands in for a picture."""
    sender = f"(?:{_SENDER})?" if head.matches(_DATE_AND_TIME + _SENDER, 0.5) else ""
    return _rewritten(head, (rf"^{_DATE_AND_TIME}{sender}(?:<Media omitted>|\u200e\w+ omitted)?", ""))


def has_numbered_speakers(head: Head) -> bool:
    return len(head.matches(_NUMBERED_SPEAKER, 0.3)) > 1


def read_numbered_turns(head: Head) -> Iterator[Batch]:
    return _rewritten(head, (rf"^{_NUMBERED_SPEAKER}{_SPACE_AFTER_LABEL}", ""))


def has_speakers_and_times(head: Head) -> bool:
    """Recognise the turns of a meeting's transcript, which start as `Ann Lee  0:04` or as `Ann (00:04):`."""
    found = head.matches(_SPEAKER, 0.2)
    starts = [[int(part) for part in re.findall(r"\d+", match[1] or match[2])] for match in found]
    alone = sum(match.end() == len(match.string) for match in found)
    rise = starts == sorted(starts, key=lambda parts: (len(parts), parts))
    return len(starts) > 1 and starts[0][0] == 0 and rise and 2 * alone <= len(head.lines)


def read_turns(head: Head) -> Iterator[Batch]:
    return _rewritten(head, (rf"^{_SPEAKER}{_SPACE_AFTER_LABEL}", ""))


def is_timit(head: Head) -> bool:
    return bool(head.matches(_SAMPLES))


def read_timit(head: Head) -> Iterator[Batch]:
    return _rewritten(head, ("^" + _SAMPLES, ""))


def _cell_delimiter(head: Head) -> str:
    return "\t" if head.is_named(".trans.tsv") else "|"


def text_cell(head: Head) -> int | None:
    """Return the place of the text in lines such as `id|text|normalised text`: the last cell that holds sentences."""
    delimiter = _cell_delimiter(head)
    rows = [match.string.split(delimiter) for match in head.matches(rf"[^\s|]+{re.escape(delimiter)}(?!\|\|)")]
    ids = [row[0] for row in rows]
    if not rows or not (are_ids(ids) or head.name == "metadata.csv" or all(name.endswith(".wav") for name in ids)):
        return None
    columns = list(zip(*rows, strict=False))
    for pattern in (r"\S \S", r"[^\x00-\x7f]"):
        for place in range(len(columns) - 1, 0, -1):
            if 2 * sum(bool(re.search(pattern, cell)) for cell in columns[place]) > len(rows):
                return place
    return max(range(1, len(columns)), key=lambda place: median(map(len, columns[place])))


def read_cells(head: Head) -> Iterator[Batch]:
    """Keep the cell of the text, or the last one of a line that has fewer."""
    mark = re.escape(_cell_delimiter(head))
    return _rewritten(head, (rf"^(?:[^{mark}\n]*{mark}){{1,{text_cell(head)}}}([^{mark}\n]*).*", r"\1"))


def sentences_of(words: Sequence[tuple[float, float, str]]) -> str:
    """Join words, each with its start and end, into lines that end at the pauses."""
    parts, previous_end = [], None
    for start, end, word in words:
        if previous_end is not None:
            parts.append("\n" if start - previous_end >= PAUSE_SECONDS else " ")
        parts.append(word)
        previous_end = end
    return "".join(parts)


def is_ctm(head: Head) -> bool:
    found = head.matches(_CTM)
    timed = 2 * sum("." in match[3] and "." in match[4] for match in found) > len(found) > 1
    return bool(found) and (head.is_named(".ctm") or (timed and len({match[1] for match in found}) < len(found)))


def _ctm_entries(head: Head) -> Iterator[tuple[int, re.Match[str]]]:
    """Yield the entries that are words, with their lines. Of alternatives, the first is kept."""
    in_later_alternative = False
    for line, text in head.file.lines():
        if text.startswith(";;"):
            continue
        if not (entry := re.match(_CTM, text)):
            message = f"expected CTM's `recording channel start duration word`, found {quote(text)}. Mend the line."
            raise InputError.at(head.file.name, line, message)
        if entry[5] in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>"):
            in_later_alternative = entry[5] == "<ALT>"
        elif not in_later_alternative and entry[5] not in _NO_WORDS:
            yield line, entry


def _ctm_records(head: Head) -> Iterator[Record]:
    for _, group in groupby(_ctm_entries(head), lambda numbered: numbered[1][1]):
        entries = list(group)
        channels: dict[str, list[tuple[float, float, str]]] = {}
        for _, entry in entries:
            start, duration = (float(value.replace("*", "nan")) for value in entry.group(3, 4))
            channels.setdefault(entry[2], []).append((start, start + duration, entry[5]))
        yield entries[0][0], "\n".join(map(sentences_of, channels.values())), {}


def read_ctm(head: Head) -> Iterator[Batch]:
    """Make a document of each recording, with one channel after the other."""
    return record_batches(head.file.name, _ctm_records(head))
