"""wordfreq counts `l'heure` as `l` and `heure`, where `spoken` has one word. Such words are joined again here."""

import re

from . import Frequencies

# For each elided word, this has the words that usually follow it, commonest first, and the share that they take
# together. The rest goes to any word that starts with a vowel. The shares are rough estimates.
_USUAL_HOSTS = {
    "fr": {
        "l": ("on a ai un autre", 0.08),
        "d": ("un une être autres avoir abord ailleurs accord eux ici où elle en y", 0.35),
        "c": ("est était", 0.99),
        "j": ("ai en aime avais étais espère aimerais adore aurais y arrive", 0.85),
        "n": ("est a ai y en ont était avait importe as avez avons es êtes", 0.75),
        "qu": ("il on elle ils un une à en est elles au avec aux", 0.95),
        "s": ("est il en agit était ils y", 0.6),
        "m": ("a en ont as est avez avait appelle était y", 0.5),
        "t": ("es as en aime ai a y est", 0.7),
    },
    "it": {"l": ("ho ha hai hanno", 0.08), "d": ("accordo", 0.1), "un": ("altra", 0.2), "c": ("è era erano", 0.95)},
    "ca": {
        "l": ("any ha", 0.05),
        "d": ("un una aquest aquesta altres acord aquí", 0.25),
        "s": ("ha han havia hi", 0.55),
        "m": ("ha agrada he ho", 0.6),
        "n": ("hi ha", 0.6),
        "t": ("ha ho he agrada", 0.5),
    },
}
# Nothing is elided before these words, except where they are usual hosts.
_NO_HOSTS = {
    "fr": "et à ou où au aux il ils elle elles avec alors aussi encore est oui ici eux y en",
    "it": "e è ed o a ad al ai alla alle agli allo i il in io un una anche ancora",
    "ca": "i a al als el els en o amb és es em et ens us això hi",
}
# These words also stand alone, so only this share of them is elided.
_ELIDED_SHARE = {("it", "un"): 0.06}
_LETTER_SHARE = 0.02  # So much of an elided letter's frequency stays with it, for spelling and initials.
_LEAST_ALONE = 0.2  # A host keeps at least this share of its frequency.
_FALL = 1.3  # The frequency of a usual host falls with this power of its rank.
_RAREST = 1e-7
_VOWEL = re.compile("[aeiouhyàâéèêíìîóòôúùœ].")


def _shared(total: float, hosts: Frequencies) -> Frequencies:
    scale = total / sum(hosts.values())
    return {host: frequency * scale for host, frequency in hosts.items() if frequency * scale >= _RAREST}


def with_elisions(words: Frequencies, language: str) -> Frequencies:
    """Share each elided word's frequency among the words that may follow it."""
    if language not in _USUAL_HOSTS:
        return words
    excluded = set(_NO_HOSTS[language].split())
    any_host = {word: words[word] for word in words if _VOWEL.match(word) and word.isalpha() and word not in excluded}
    joined = dict(words)
    for elided, (listed, usual_share) in _USUAL_HOSTS[language].items():
        total = words[elided] * _ELIDED_SHARE.get((language, elided), 1 - _LETTER_SHARE)
        joined[elided] -= total
        usual = {host: 1 / rank**_FALL for rank, host in enumerate(listed.split(), 1)}
        for_usual = total * usual_share
        for host, frequency in [*_shared(for_usual, usual).items(), *_shared(total - for_usual, any_host).items()]:
            joined[f"{elided}'{host}"] = joined.get(f"{elided}'{host}", 0.0) + frequency
            joined[host] = max(joined[host] - frequency, _LEAST_ALONE * words[host])
    return joined
