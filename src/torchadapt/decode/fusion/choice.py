"""The transcripts that a fused search has found are completed, ranked and checked here."""

from collections.abc import Sequence

from ...text.normalise import normalised
from .beam import Ending, FusedSearch
from .guards import has_run_away, is_no_speech
from .near_misses import NearMisses


def _with_plain(search: FusedSearch, plain: Sequence[Ending]) -> tuple[list[list[Ending]], list[Ending]]:
    """Return the lists with the plain transcripts, which the search may have lost, and those with their gains."""
    gains = search.fusion.gains_of([ending.tokens for ending in plain], search.options)
    scored = [ending._replace(score=sum(ending.log_probs) + gain) for ending, gain in zip(plain, gains, strict=True)]
    return [sorted([*row, one], reverse=True) for row, one in zip(search.results(), scored, strict=True)], scored


def final_lists(search: FusedSearch, near_misses: NearMisses, no_speech: Sequence[float]) -> list[list[Ending]]:
    """Return each window's transcripts, the best first. Where fusion has run away, there is only the plain one."""
    fusion = search.fusion
    lists, plain = _with_plain(search, [endings[0] for endings in search.plain.results()])
    if search.options.near_misses and fusion.terms.tree:
        lists = near_misses.added_to(lists, search)
    checked = []
    for endings, plain_one, silence in zip(lists, plain, no_speech, strict=True):
        texts = [fusion.tokens.text(ending.tokens) for ending in (plain_one, *endings)]
        plain_words, *words = map(str.split, normalised(texts, fusion.text))
        losses = (sum(plain_one.log_probs) - sum(ending.log_probs) for ending in endings)
        is_sound = [
            not has_run_away(said, plain_words, loss, fusion.terms.words)
            for said, loss in zip(words, losses, strict=True)
        ]
        if is_no_speech(texts[0], silence) or not is_sound[0]:
            checked.append([plain_one])
        else:
            checked.append([ending for ending, sound in zip(endings, is_sound, strict=True) if sound])
    return checked
