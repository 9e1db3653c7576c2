"""The Whisper benchmark's tables of word errors and of accepted orders are printed here."""

import zlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from common import print_table
from scipy.stats import binomtest
from whisper_scores import rare_words, spoken, word_errors, words_right
from whisper_sets import PROMPTS, SpeechSet

from torchadapt.metrics.significance import compare_transcripts
from torchadapt.speech.term_errors import TermJudge
from torchadapt.speech.word_errors import Judged
from torchadapt.text.settings import TextSettings
from torchadapt.text.terms import read_terms

Texts = Mapping[str, Sequence[str]]
"""These are the transcripts of a set by system."""

_LOOP_COMPRESSION = 2.4
_P_COLUMNS = ["p (plain)", "p (best prompt)"]


def _p_cells(name: str, errors: Mapping[str, int], test: Callable[[str, str], float]) -> list[str]:
    """Test a system against plain Whisper, and against the prompt that has the fewest `errors`."""
    best_prompt = min((prompt for prompt in PROMPTS if prompt in errors), key=errors.__getitem__, default=None)
    return [f"{test(name, rival):.2g}" if rival in errors and rival != name else "" for rival in ("plain", best_prompt)]


def _term_cells(speech: SpeechSet, name: str, texts: Sequence[str]) -> list[str]:
    """Return the recall and false alarms of the set's terms, together with those that a test of harm brings."""
    source = "game" if name == "foreign" else speech.plan.source
    terms = speech.terms_of(source) + (speech.unsaid if name.endswith("unsaid") else ())
    if not terms:
        return ["", ""]
    judge = TermJudge(read_terms(terms), TextSettings(spoken=True, language=speech.language))
    ids = [record["id"] for record in speech.records]
    fields = judge.fields(Judged(ids, speech.references, {"model": texts, "baseline": texts}, "word"))["terms"]
    return [f"{fields['recall']:.1%} of {fields['said']}" if fields["said"] else "", str(fields["false_alarms"])]


def _print_errors(speech: SpeechSet, texts: Texts) -> None:
    references, rare = speech.references, rare_words(speech.text, speech.language)
    words = sum(len(reference.split()) for reference in references)
    errors = {name: int(word_errors(texts[name], references).sum()) for name in texts}

    def matched_pairs_p(name: str, rival: str) -> float:
        return compare_transcripts(texts[name], texts[rival], references, "word")["matched_pairs_p"]

    def cells(name: str) -> list[str]:
        change = f"{errors[name] / errors['plain'] - 1:+.1%}" if errors.get("plain") and name != "plain" else ""
        right, said = words_right(texts[name], references, rare)
        return [
            *(name, str(errors[name]), f"{errors[name] / words:.2%}", change),
            *_p_cells(name, errors, matched_pairs_p),
            *_term_cells(speech, name, texts[name]),
            f"{right / said:.1%} of {said}" if said else "",
        ]

    header = ["System", f"Errors in {words:,} words", "Word errors", "Against plain", *_P_COLUMNS]
    print_table([*header, "Term recall", "False alarms", "Words that only the text has"], map(cells, texts))


def _print_orders(speech: SpeechSet, texts: Texts) -> None:
    labels = [record["slots"] for record in speech.records]
    accepted = {name: speech.menu.accepted(texts[name], labels) for name in texts}
    refused = {name: int(np.sum(~accepted[name])) for name in texts}

    def mcnemar_p(name: str, rival: str) -> float:
        outcomes = accepted[name][accepted[name] != accepted[rival]]
        return binomtest(int(outcomes.sum()), len(outcomes)).pvalue if len(outcomes) else 1.0

    rows = (
        [name, refused[name], f"{accepted[name].mean():.1%}", *_p_cells(name, refused, mcnemar_p)] for name in texts
    )
    print_table(["System", "Refused", "Accepted", *_P_COLUMNS], rows)


def _without_loops(prompted: Sequence[str], plain: Sequence[str]) -> list[str]:
    """Take the plain transcript where a prompted one loops, by Whisper's own test. Its tools would search again."""

    def loops(text: str) -> bool:
        return len(text.encode()) > _LOOP_COMPRESSION * len(zlib.compress(text.encode()))

    return [other if loops(text) else text for text, other in zip(prompted, plain, strict=True)]


def print_scores(speech: SpeechSet, written: Texts) -> None:
    """Print a set's table, from its transcripts as they are written."""
    if "plain" in written:
        prompted = {name: _without_loops(written[name], written["plain"]) for name in PROMPTS if name in written}
        written = {**written, **prompted}
    texts = {name: spoken(transcripts, speech.language) for name, transcripts in written.items()}
    (_print_orders if speech.menu else _print_errors)(speech, texts)
