"""This module reads a pronunciation dictionary in CMU's or Kaldi's layout, and writes it with further entries."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from ..base.errors import InputError, quote
from ..text.source import find_files
from ..text.spelling import Case
from ..text.stock import is_stock, stock_dictionary
from ..text.stream import TextFile

Phones = tuple[str, ...]

_LAYOUT = "Give a word and then its phones, between spaces, on each line: read R IY D"
_COMMENT = re.compile(r";;|##|#(?:\s|$)")
_NUMBER = r"(?:\d*\.\d+|[01])(?:[eE][-+]?\d+)?"  # Other bare digits are phones of SAMPA.
_ENTRY = re.compile(rf"([^ \t]+)([ \t]+)((?:{_NUMBER}[ \t]+)*)(.+?)(?:[ \t]+#.*)?")
_PHRASE = re.compile(rf"[^ \t]+(?: (?!#|{_NUMBER}[ \t])[^ \t]+)+(?=\t[^#])")  # Only a tab can end several words.
_LONE_NUMBER = re.compile(rf"{_NUMBER}|\d\d+")
_VARIANT = re.compile(r"(.+)\((\d+)\)")
_SYMBOL = re.compile(r"<.+>|\[.+\]|\{.+\}|\+\+.+\+\+|!(?:SIL|sil)|#\d+")
_POSITION = re.compile(r"_[BIES]$")
_MOST_PHONES = 3000
_ONE_CASE = 0.99


class Entry(NamedTuple):
    """An entry is one line. `variant` is the 2 of `read(2)`, and `numbers` are probabilities, each with its gap."""

    word: str
    variant: int | None
    gap: str
    numbers: str
    phones: Phones


@dataclass(frozen=True)
class Layout:
    """A layout says how a dictionary writes its entries.

    `gap` follows the word, and then come the `numbers` of Kaldi's `lexiconp.txt`. `second` is the number in brackets
    of a word's second pronunciation, or None where the word is just repeated. With `marks_positions`, each phone ends
    in Kaldi's `_B`, `_I`, `_E` or `_S`.
    """

    gap: str
    numbers: str
    second: int | None
    marks_positions: bool

    def lines(self, word: str, variants: Sequence[Phones]) -> list[str]:
        """Return the entries of a word."""
        lines = []
        for place, phones in enumerate(variants):
            head = f"{word}({self.second + place - 1})" if place and self.second is not None else word
            if self.marks_positions:
                positions = "S" if len(phones) == 1 else "B" + "I" * (len(phones) - 2) + "E"
                phones = tuple(map("_".join, zip(phones, positions, strict=True)))
            lines.append(f"{head}{self.gap}{self.numbers}{' '.join(phones)}")
        return lines


@dataclass(frozen=True)
class Dictionary:
    """`comments` and `lines` are the file's own. `words` has each word's pronunciations, without marks of position.

    `symbols` are the entries that are no words, such as `<unk>`. `case` is None if the words have both cases, or none.
    """

    name: str
    comments: list[str]
    lines: list[str]
    words: dict[str, list[Phones]]
    symbols: set[str]
    layout: Layout
    case: Case | None

    def text_with(self, added: Mapping[str, Sequence[Phones]]) -> str:
        """Return the file with further words. Its comments come first, and its entries in the order of their bytes."""
        new_lines = [line for word, variants in added.items() for line in self.layout.lines(word, variants)]
        return "".join(line + "\n" for line in [*self.comments, *sorted({*self.lines, *new_lines})])


def _file(entry: str, encoding: str | None) -> TextFile:
    if is_stock(entry):
        return TextFile(stock_dictionary(entry))
    files = find_files(entry)
    if len(files) > 1:
        raise InputError.at(entry, None, "holds several files, and lexicon= takes one. Name the dictionary itself.")
    return TextFile(files[0], encoding)


def _entry(line: str) -> Entry | None:
    """Take a line apart. Return None if it lacks phones."""
    phrase = _PHRASE.match(line) if "\t" in line else None
    match = _ENTRY.fullmatch(line.replace(" ", "_", phrase[0].count(" ")) if phrase else line)
    if not match:
        return None
    word, gap, numbers, phones = phrase[0] if phrase else match[1], match[2], match[3], tuple(match[4].split())
    if not phones or phones[0] == "#" or _LONE_NUMBER.fullmatch(match[4]):
        return None
    if numbered := _VARIANT.fullmatch(word):
        return Entry(numbered[1], int(numbered[2]), gap, numbers, phones)
    return Entry(word, None, gap, numbers, phones)


def _commonest(values: Iterable[str]) -> str:
    return Counter(values).most_common(1)[0][0]


def _new_numbers(entries: list[Entry]) -> str:
    """Return the numbers of a new entry: the probability 1, and the median of any further column, as on silence."""
    gaps = _commonest(re.sub(_NUMBER, "{}", entry.numbers) if entry.numbers else "" for entry in entries)
    rows = [row for entry in entries if len(row := entry.numbers.split()) == gaps.count("{}")]
    medians = [median(map(float, column)) for column in list(zip(*rows, strict=True))[1:]]
    return gaps.format("1.0", *(round(value, 3) for value in medians))


def _layout(file: TextFile, entries: list[Entry]) -> Layout:
    numbers = _new_numbers(entries)
    second = min((entry.variant for entry in entries if entry.variant is not None), default=None)
    if second is None:
        words = {entry.word for entry in entries}
        repeats_words = len(words) < len({(entry.word, entry.phones) for entry in entries})
        has_kaldi_symbols = not words.isdisjoint(["<unk>", "<UNK>", "[unk]", "!SIL", "<SPOKEN_NOISE>"])
        has_kaldi_name = "lexicon" in file.path.name.lower() and {".dic", ".dict"}.isdisjoint(file.suffixes)
        second = None if numbers or repeats_words or has_kaldi_symbols or has_kaldi_name else 2
    marks_positions = 2 * sum(bool(_POSITION.search(entry.phones[0])) for entry in entries) > len(entries)
    return Layout(_commonest(entry.gap for entry in entries), numbers, second, marks_positions)


def _case(words: Iterable[str]) -> Case | None:
    cased = [word for word in words if word.lower() != word.upper()]
    if cased and sum(map(str.islower, cased)) >= _ONE_CASE * len(cased):
        return "lower"
    return "upper" if cased and sum(map(str.isupper, cased)) >= _ONE_CASE * len(cased) else None


def _require_phones(name: str, words: dict[str, list[Phones]]) -> None:
    """Refuse prose, tables and transcriptions without spaces. Phones are few, and nearly all of them recur."""
    if not words:
        raise InputError.at(name, None, f"has no words. {_LAYOUT}")
    counts = Counter(phone for variants in words.values() for phones in variants for phone in phones)
    rare = [phone for phone, count in counts.items() if count == 1]
    is_long = 2 * sum(len(phone) > 3 for phone in rare) > len(counts)
    if len(counts) > _MOST_PHONES or is_long or len(rare) > max(50, counts.total() // 20):
        example = quote(max(rare or counts, key=len))
        raise InputError.at(name, None, f"is no pronunciation dictionary: {example} is hardly a phone. {_LAYOUT}")
    joined = [word for word in words if re.search(r"\w[,;]\w", word)]
    if 2 * len(joined) > len(words):
        raise InputError.at(name, None, f"has no space after its words, as in {quote(joined[0])}. {_LAYOUT}")


def read_dictionary(entry: str, encoding: str | None = None) -> Dictionary:
    """Read and check the file that `lexicon=` names."""
    file = _file(entry, encoding)
    comments, lines, entries = [], [], []
    for number, written in file.lines():
        line = written.strip(" \t")
        if _COMMENT.match(line):
            comments.append(line)
        elif found := _entry(line):
            lines.append(line)
            entries.append(found)
        else:
            raise InputError.at(file.name, number, f"{quote(line)} has no phones. {_LAYOUT}")
    if not entries:
        raise InputError.at(file.name, None, f"has no entries. {_LAYOUT}")
    layout = _layout(file, entries)
    words: dict[str, list[Phones]] = {}
    symbols = set()
    for word, _, _, _, phones in entries:
        if _SYMBOL.fullmatch(word):
            symbols.add(word)
        else:
            bare = tuple(_POSITION.sub("", phone) for phone in phones) if layout.marks_positions else phones
            words.setdefault(word, []).append(bare)
    _require_phones(file.name, words)
    return Dictionary(entry, comments, lines, words, symbols, layout, _case(words))
