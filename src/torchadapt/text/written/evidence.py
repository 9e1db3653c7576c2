"""This module tells, for all tokens of a raw text at once, whether their capitals say anything about their words."""

from dataclasses import dataclass

import numpy as np

from ..corpus import Corpus
from ..split import matches, of_next, of_previous

_TITLE = r"^\P{L}*\p{Lu}\p{Ll}{0,3}\.$"  # Within a sentence, a name follows `Dr.` or `J.`.
_PRONOUN_I = r"^\P{L}*I(?:['’]\p{Ll}+)?\P{L}*$"


@dataclass(frozen=True)
class Evidence:
    """Each array has a flag for each token.

    A token that `opens` a sentence, a quotation or an item would have a capital anyway. One that is `styled` stands in
    a heading or in shouting. One that `continues` a name has a capital, as has the token before it.
    """

    opens: np.ndarray
    styled: np.ndarray
    continues: np.ndarray

    @property
    def in_names(self) -> np.ndarray:
        """This is true for all tokens of the names that have several."""
        return self.continues | of_next(self.continues)

    @classmethod
    def of(cls, raw: Corpus) -> "Evidence":
        """Judge the tokens of a text as it was written, which has no empty sentence."""

        def tokens(pattern: str) -> np.ndarray:
            return matches(raw.words, pattern)[raw.ids]

        def in_sentence(flags: np.ndarray) -> np.ndarray:
            return np.add.reduceat(flags, raw.bounds[:-1], dtype=np.int32)

        is_first = np.zeros(raw.num_words, bool)
        is_first[raw.bounds[:-1]] = True
        has_letters, has_small, is_pronoun = tokens(r"\pL"), tokens(r"\p{Ll}"), tokens(_PRONOUN_I)
        has_capital = tokens(r"^\P{L}*\p{Lu}") & ~is_pronoun
        stops = tokens(r"[.!?:…]\P{L}*$|^[^\pL\pN&]+$|^\(?\w{1,3}\)$") & ~tokens(_TITLE)
        opens = is_first | of_previous(stops) | tokens(r"^[\"“„«‘'(\[¿¡]")

        capitals, words = in_sentence(has_capital), in_sentence(has_letters)
        is_prose = has_letters & ~has_capital & tokens(r"\p{Ll}{4}")
        has_end_mark = matches(raw.words, r"[.!?…]\P{L}*$")[raw.ids[raw.bounds[1:] - 1]]
        in_title_case = np.where(has_end_mark, (capitals > 0.75 * words) & (words > 2), capitals > 0.5 * words)
        is_heading = (in_title_case & (in_sentence(is_prose) == 0)) | (in_sentence(has_small) == 0)

        is_loud = tokens(r"\p{Lu}\P{L}*\p{Lu}") & ~has_small
        # In a list such as `CPU, GPU`, the commas part the abbreviations.
        flows_on = tokens(r"[\pL\pN]$") & ~of_next(is_first)
        shouts_on = is_loud & flows_on & of_next(is_loud)
        styled = np.repeat(is_heading, raw.lengths) | shouts_on | of_previous(shouts_on)

        is_name = has_capital & ~opens & ~styled
        return cls(opens, styled, is_name & of_previous(is_name & flows_on))
