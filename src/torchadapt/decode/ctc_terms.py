"""Terms are spelt with a CTC recogniser's labels here, and join the units by which its search scores a hypothesis."""

import unicodedata
from collections.abc import Sequence

import torch
from torch import Tensor

from ..base.errors import log, quote
from ..tensors.ops import take, to_device
from ..text.alphabet import alphabet, alphabet_of
from ..text.settings import TextSettings
from ..text.terms import Term, ways_to_say
from ..text.written.forms import Respeller
from ..text.written.mentions import TermFinder
from .labels import Labels
from .options import SearchOptions
from .symbols import all_folded, symbol_table
from .term_tree import TermTree, term_values
from .units import Advanced, Units

_NODE_BITS = 32  # A hypothesis's node holds that of the model in so many bits, and that of the terms above them.
_MOST_ADVANCED = 0.7  # An unfinished term is paid at most this share of the beam, so that its rivals stay within it.


def _spellable_ways(terms: Sequence[Term], labels: Labels, language: str) -> list[list[str]]:
    """Return the ways in which the labels can spell each term. Digits are kept too, if labels have them."""
    characters = alphabet_of(labels.spellings, language)
    spoken = ways_to_say(terms, TextSettings(language=language, spoken=True, alphabet=characters))
    spells = alphabet(characters + "-", language).spells
    has_digits = any(map(str.isdigit, characters))
    return [
        list(filter(spells, [*ways, term.written, *term.said] if has_digits else ways))
        for term, ways in zip(terms, spoken, strict=True)
    ]


def _as_labels_have_it(patterns: list[bytes], symbols: str) -> list[bytes]:
    """Take apart the characters for whose parts alone there are labels, such as Korean syllables."""
    text = b"\0".join(patterns).decode()
    parts = {ord(character): unicodedata.normalize("NFD", character) for character in set(text) - set(symbols)}
    return text.translate(parts).encode().split(b"\0") if patterns else []


class SpeltTerms:
    """These are terms as the labels spell them. An instance is true if any of them can earn a bonus.

    `words` are the words of those that can, and `symbols` [labels, longest] are what each label adds to a text.
    """

    def __init__(self, terms: Sequence[Term], labels: Labels, language: str, device: torch.device) -> None:
        ways_by_term = _spellable_ways(terms, labels, language)
        self._given = {term: ways for term, ways in zip(terms, ways_by_term, strict=True) if not term.found}
        self._language = language
        if unspelt := [term for term, ways in self._given.items() if not ways]:
            log.warning(
                f"The recogniser's labels cannot spell {len(unspelt):,} of the terms, such as "
                f"{quote(unspelt[0].written)}. After each such term, add a tab and a way to say it in the "
                "recogniser's letters."
            )
        # Of terms that are said alike, the last counts: a given one before a found one, and then the heaviest.
        pairs = sorted(zip(terms, ways_by_term, strict=True), key=lambda pair: (not pair[0].found, pair[0].weight))
        term_of = {way: term for term, ways in pairs for way in ways}
        pieces = [
            f" {spelling}" if starts else spelling
            for spelling, starts in zip(labels.spellings, labels.starts_word, strict=True)
        ]
        symbols = symbol_table([piece.encode() for piece in pieces], language)
        patterns = all_folded([way.encode() for way in term_of], language)
        patterns = _as_labels_have_it(patterns, symbols.tobytes().decode())
        values = term_values(
            patterns, [term.weight for term in term_of.values()], [term.found for term in term_of.values()]
        )
        self.words = [word for way, value in zip(term_of, values, strict=True) if value > 0 for word in way.split()]
        self.tree, self.symbols = TermTree(patterns, values, device), to_device(symbols, device)

    def __bool__(self) -> bool:
        return bool(self.tree)

    def respeller(self) -> Respeller:
        """Return what writes the terms as the user gave them. Those that a run found stay as they are said."""
        return Respeller((), self._language, TermFinder(list(self._given), list(self._given.values()), self._language))


class UnitsWithTerms:
    """These units add the bonus for terms to the gains of a model's units, or of none."""

    def __init__(self, units: Units, terms: SpeltTerms, options: SearchOptions) -> None:
        self.units, self.start, self._bonus = units, units.start, options.term_bonus
        self._tree = terms.tree.advancing_at_most(_MOST_ADVANCED * options.beam / options.term_bonus)
        self._symbols = terms.symbols

    def advance(self, states: Tensor, nodes: Tensor, labels: Tensor) -> Advanced:
        term_nodes, term_gains = self._tree.advance(nodes >> _NODE_BITS, take(self._symbols, labels))
        states, nodes, gains = self.units.advance(states, nodes & ((1 << _NODE_BITS) - 1), labels)
        return states, nodes.add_(term_nodes, alpha=1 << _NODE_BITS), gains.add_(term_gains, alpha=self._bonus)

    def finish(self, states: Tensor, nodes: Tensor) -> Tensor:
        gains = self.units.finish(states, nodes & ((1 << _NODE_BITS) - 1))
        return gains.add_(self._tree.finish(nodes >> _NODE_BITS), alpha=self._bonus)
