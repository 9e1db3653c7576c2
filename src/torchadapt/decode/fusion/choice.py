"""The transcripts that a fused search has found are completed, ranked and checked here."""

from collections.abc import Sequence

from ...text.normalise import normalised
from .beam import Ending, FusedSearch, best_first
from .guards import has_run_away, is_no_speech
from .near_misses import NearMisses
from .scorer import Fusion


def _with_plain(search: FusedSearch, plain: Sequence[Ending]) -> tuple[list[list[Ending]], list[Ending]]:
    """Return the lists with the plain transcripts, which the search may have lost, and those with their gains."""
    gains = search.fusion.gains_of([ending.tokens for ending in plain], search.options)
    scored = [ending._replace(score=ending.score + gain) for ending, gain in zip(plain, gains, strict=True)]
    return [best_first([*row, one]) for row, one in zip(search.results(), scored, strict=True)], scored


def _checked(endings: list[Ending], plain: Ending, fusion: Fusion) -> list[Ending]:
    """Leave out the transcripts that have run away.

    If the best has, it may still be right but for where it ends. Unless the search has also found it with a sound end,
    only the plain transcript remains.
    """
    texts = [fusion.tokens.text(ending.tokens) for ending in (plain, *endings)]
    plain_words, *words = map(str.split, normalised(texts, fusion.text))
    sound = [
        (ending, said)
        for ending, said in zip(endings, words, strict=True)
        if not has_run_away(said, plain_words, sum(plain.log_probs) - sum(ending.log_probs), fusion.terms.words)
    ]
    for place, (_, said) in enumerate(sound):
        if said[: len(words[0])] == words[0][: len(said)]:
            return [ending for ending, _ in sound[place:]]
    return [plain]


def _within_domain(endings: list[Ending], plain: Ending, fusion: Fusion) -> list[Ending]:
    """Put the plain transcript first if even the best one loses by fusion, and has no further term of the user's.

    The model then finds the speech less likely than its background does, so its opinion counts for nothing.
    """
    best = endings[0]
    if best.score >= sum(best.log_probs):
        return endings
    texts = normalised([fusion.tokens.text(ending.tokens) for ending in (best, plain)], fusion.text)
    in_best, in_plain = (sum(word in fusion.terms.given_words for word in text.split()) for text in texts)
    return endings if in_best > in_plain else [plain, *(ending for ending in endings if ending is not plain)]


def final_lists(search: FusedSearch, near_misses: NearMisses, no_speech: Sequence[float]) -> list[list[Ending]]:
    """Return each window's transcripts, the best first. Without speech, there is only the plain one."""
    fusion = search.fusion
    found, plain = _with_plain(search, [endings[0] for endings in search.plain.results()])
    lists = [_checked(endings, one, fusion) for endings, one in zip(found, plain, strict=True)]
    if search.options.near_misses and fusion.terms.tree:
        lists = near_misses.added_to(lists, search)
    return [
        [one] if is_no_speech(fusion.tokens.text(one.tokens), silence) else _within_domain(endings, one, fusion)
        for endings, one, silence in zip(lists, plain, no_speech, strict=True)
    ]
