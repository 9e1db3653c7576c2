"""These functions recognise lists that hold words but no sentences: counts, symbols, pronunciations and tags.

Short commands can look much alike, such as `volume 5` or `pick it up`, so each test asks for more than the shape.
"""

import re
from collections.abc import Sequence
from statistics import mean

from .head import Head
from .transcripts import are_ids

_NUMBER = r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_COUNT_NAMES = (".counts", ".count", ".cnt", ".freq", ".ngrams", ".vocab", ".wfreq")
_ARPABET = r"(?i:(?:A[AEHOWXY]|E[HRY]|I[HXY]|O[WY]|U[HW])[012]?|[CDHSTZ]H|JH|NG|[BDFGKLMNPRSTVWYZ]|SIL|SPN|NSN)"
_PHONE = r"▁?[!-~\u00a1-\u03ff\u1d00-\u1dbf]{1,5}(?:_[BIES])?|▁"
_TAG = (
    r"O|[BIESLU]-[\w-]+|NOUN|VERB|AD[JPV]|AUX|DET|PRON|PROPN|PUNCT|[CS]CONJ|NUM|PART|INTJ"
    r"|NNP?S?|VB[DGNPZ]?|JJ[RS]?|RB|DT|IN|PRP\$?|CC|CD|TO|MD|W(?:DT|P|RB)|POS|[.,:]"
)


def _falls(counts: Sequence[float]) -> bool:
    return counts[0] > counts[-1] and list(counts) == sorted(counts, reverse=True)


def _are_counted(phrases: Sequence[str], counts: Sequence[float]) -> bool:
    """Tell whether phrases, which only a space parts from their numbers, are the entries of a count file."""
    listed = set(phrases)
    if len(phrases) < 3 or len(listed) < 0.95 * len(phrases) or not any(re.search(r"[^\W\d]", p) for p in phrases):
        return False
    longer = [phrase for phrase in phrases if " " in phrase]
    if not longer:
        return len(phrases) >= 6 or _falls(counts)
    nested = 2 * sum(phrase.rpartition(" ")[0] in listed for phrase in longer) > len(longer) > 1
    one_order = len({phrase.count(" ") for phrase in phrases}) == 1 and len(phrases) >= 20
    return nested or one_order or (len(phrases) >= 6 and _falls(counts))


def is_symbol_table(head: Head) -> bool:
    found = head.matches(r"\s*(\S*)[ \t]+(\d{1,9})$")
    ids = [int(match[2]) for match in found]
    if len(ids) < 3 or len({match[1] for match in found}) < len(ids) or are_ids([match[1] for match in found]):
        return False
    return ids == list(range(ids[0], ids[0] + len(ids))) and (ids[0] == 0 or len(ids) >= 12)


def has_counts_last(head: Head) -> bool:
    """Recognise words or n-grams that a count, a frequency or a score follows."""
    tabbed = head.matches(rf"([^\t]+)(?:\t *{_NUMBER})+$", title=True)
    if len(tabbed) > 1:
        return not are_ids([match[1] for match in tabbed])
    found = head.matches(rf"\s*(.*\S) +({_NUMBER})$", title=True)
    if found and head.is_named(*_COUNT_NAMES):
        return True
    phrases = [match[1] for match in found]
    return _are_counted(phrases, [float(match[2]) for match in found]) and not are_ids([p.split()[0] for p in phrases])


def has_counts_otherwise(head: Head) -> bool:
    """Recognise counts that come first, as from `uniq -c`, or that a comma or the like joins to their words."""
    if len(head.matches(rf'(?=.*[^\W\d])(?:"[^"]*"|[^\t,;|]+)(?:[,;|]{_NUMBER})+$', title=True)) >= 3:
        return not head.matches(r".*\d,\d+$", 0.5)  # Those are prices.
    if len(head.matches(r"(?=[ \d]{7} \S| {1,3}\d+ \S) +\d+ ")) >= 2 and not head.matches(r"[\d ]+$", 0.5):
        return True
    if len(head.matches(rf"\d+\t[^\t]+(?:\t{_NUMBER})+$", title=True)) >= 3:
        return True
    found = head.matches(rf"\s*({_NUMBER})[ \t,]+(.+)", title=True)
    if found and head.is_named(*_COUNT_NAMES):
        return True
    counts = [float(match[1]) for match in found]
    if len(counts) >= 3 and counts != sorted(counts) and all(re.match(r"\s*\S+\t[^\t]+$", m.string) for m in found):
        return all(match[2].count(" ") < 5 for match in found)
    telling = len(counts) >= 5 and (_falls(counts) or 3 * counts.count(1) > len(counts) >= 20)
    return telling and _are_counted([match[2] for match in found], counts)


def is_lexicon(head: Head) -> bool:
    """Recognise words that their phones or letters follow, with or without probabilities between."""
    if len(head.matches(r"[^\t]+\t/[^/\t]+/")) > 1:
        return True
    if len(head.matches(r"[^\s▁]+\s+▁", 0.8)) > 2:  # These words are spelt in subwords.
        return True
    found = head.matches(rf"(\S+)(?:\s+\d\.\d+)*((?:\s+(?:{_PHONE})(?!\S))++)(?: #.*)?$", 0.9)
    entries = [(match[1].lower(), match[2].split()) for match in found]
    if len(entries) < 2 or 2 * len({word for word, _ in entries}) <= len(entries):
        return False
    phones = [re.sub(r"_[BIES]$", "", phone) for _, spelling in entries for phone in spelling]
    if mean(len(word) for word, _ in entries) <= 1.5 and all(word.isascii() for word, _ in entries):
        return False
    if len(phones) < 1.5 * len(entries) or are_ids([word for word, _ in entries]):
        return False
    if len(set(phones)) > 3 and all(re.fullmatch(_ARPABET, phone) for phone in phones):
        return True
    if len(entries) < 3 or mean(len(phone.rstrip("0123456789")) for phone in phones) > 2.3:
        return False
    if head.is_named(".dic", ".dict", ".lex") or head.name.startswith("lexicon"):
        return True
    # A pronunciation mostly starts with its word's letter, unless the word is of another script.
    fitting = sum(word[0] == spelling[0].lower()[0] or word[0] > "\u03ff" for word, spelling in entries)
    longer = mean(len(word.encode()) for word, _ in entries) > 1.5 * mean(len(phone.encode()) for phone in phones)
    return longer and 2 * fitting > len(entries) and not all(phone.isdigit() for phone in phones)


def is_conll(head: Head) -> bool:
    """Recognise a word a line with its tags."""
    if head.text.startswith("-DOCSTART-") or head.matches(r"\d+(?:[-.]\d+)?(?:\t[^\t]+){9}$", 0.3):
        return True
    found = head.matches(rf"\S+(?:[ \t]+\S+){{0,3}}?[ \t]+({_TAG})(?:\t\S+)*$", 0.8)
    tags = {match[1] for match in found} - set(".,:")
    even = len({len(match[0].split()) for match in found}) == 1
    return even and len(found) >= 3 and len(tags) > 1 and bool(tags - {"O", "IN", "TO", "CD", "PART"})


def is_kaldi_table(head: Head) -> bool:
    """Recognise the files that lie beside `text` in a Kaldi data folder."""
    if re.fullmatch(r"(wav|feats|cmvn|vad)\.scp|(utt|spk|reco)2[a-z_]+", head.name):
        return True
    segments = head.matches(r"(\S+)\s+\S+\s+\d+\.\d+\s+\d+\.\d+$")
    return are_ids([match[1] for match in segments or head.matches(r"(\S+)\s+\S+\.(?:wav|flac|sph|ark:\d+)$")])


def is_rttm(head: Head) -> bool:
    return bool(head.matches(r"(?:SPEAKER|SPKR-INFO|LEXEME|NON-LEX|SEGMENT)\s.*<NA>"))


def is_fst(head: Head) -> bool:
    """Recognise OpenFst's text format: arcs from state 0 on, with words as labels, and final states."""
    found = head.matches(rf"\d+(?:\s+\d+((?:\s+[^\d\s]\S*){{1,2}}))?(?:\s+{_NUMBER})?$", 1)
    return len(found) > 2 and found[0][0].split()[0] == "0" and 2 * sum(bool(match[1]) for match in found) > len(found)


def is_alignment(head: Head) -> bool:
    """Recognise labels after their start and end, as TIMIT, HTK and Switchboard have them."""
    names = [match[1] for match in head.matches(r"(\S+)\s+\d+\.\d+\s+\d+\.\d+\s+[^\d\s]\S*$")]
    if 2 * len(set(names)) <= len(names) and are_ids(list(set(names))):  # Each word has its utterance's id and times.
        return True
    spans = [(int(match[1]), int(match[2])) for match in head.matches(r"(\d+)\s+(\d{3,})\s+[^\d\s]\S*(?:\s+\S+)?$")]
    return head.text.startswith("#!MLF!#") or (len(spans) > 2 and spans == sorted(spans) and spans[0][0] < spans[0][1])
