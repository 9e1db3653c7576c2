"""The text of one file in the JSpeech Grammar Format 1.0 is parsed here."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...base.errors import InputError, quote
from .nodes import Choice, Node, Rule, chain_of, optional, repeated

_DEEPEST_BRACKETS = 50

_TOKEN = re.compile(
    r"""
    (?P<unsaid>  \s+ | //[^\n]* | /\*.*?\*/ | \{(?:[^\\}]|\\.)*+\} | \#JSGF[^;\n]*;? )
    | "(?P<quoted> (?:[^\\"\n]|\\.)*+ )"
    | <[ \t]*(?P<name> [^\s<>]+ )[ \t]*>
    | /(?!\*)(?P<weight> [^/\n|;]* )/
    | (?P<sign> [;=|*+()\[\]] )
    | (?P<word> [^\s;=|*+()\[\]<>{}"/] (?:[^\s;=|*+()\[\]<>{}"/] | /(?![/*]))*+ )
    | (?P<stray> /\* | . )
    """,
    re.VERBOSE | re.DOTALL,
)
_STRAYS = {
    "/*": "this comment is never closed. End it with */.",
    "{": "this tag is never closed. End it with }.",
    '"': "this quote is not closed on its line. Close it.",
    "<": "a rule's name stands between < and >, and has no spaces. Mend it.",
    "/": "a weight stands between two slashes, as in /3/. Mend it, or put the word in double quotes.",
}
_CLOSING = {"(": ")", "[": "]"}


class Token(NamedTuple):
    kind: str
    text: str
    line: int


@dataclass
class Grammar:
    """A grammar holds one file's rules. Its `imports`, and the `mentions` of names in its rules, are not yet found."""

    file: str
    name: str = ""
    rules: dict[str, Rule] = field(default_factory=dict)
    imports: list[Token] = field(default_factory=list)
    mentions: list[Rule] = field(default_factory=list)


def _tokens(text: str, file: str) -> Iterator[Token]:
    """Yield all but the header, comments and tags, and at last a token of the kind `end`. A sign is its own kind."""
    line = last_line = 1
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        found = match[kind]
        if kind == "stray":
            raise InputError.at(file, line, _STRAYS.get(found, f"{quote(found)} closes nothing. Take it out."))
        if kind != "unsaid":
            yield Token(found if kind == "sign" else kind, found, line)
            last_line = line
        line += found.count("\n")
    yield Token("end", "", last_line)


class _Parser:
    """The parser descends by precedence: alternatives, sequences, repeats, and then single items."""

    def __init__(self, text: str, file: str) -> None:
        self.grammar = Grammar(file)
        self._tokens = _tokens(text, file)
        self.next = next(self._tokens)

    def _error(self, line: int, message: str) -> InputError:
        return InputError.at(self.grammar.file, line, message)

    def _take(self) -> Token:
        taken, self.next = self.next, next(self._tokens, self.next)
        return taken

    def _unexpected(self, wanted: str) -> InputError:
        if self.next.kind == "=":
            return self._error(self.next.line, "a rule begins before the last one has ended. End that one with `;`.")
        if self.next.kind == "weight":
            return self._error(self.next.line, "a weight must begin an alternative. Move it, or put | before it.")
        found = "the end of the file" if self.next.kind == "end" else quote(self.next.text)
        return self._error(self.next.line, f"found {found}, but the grammar needs {wanted} here. Mend that.")

    def _expect(self, kind: str, wanted: str) -> Token:
        if self.next.kind != kind:
            raise self._unexpected(wanted)
        return self._take()

    def _takes_keyword(self, keyword: str) -> bool:
        is_next = self.next[:2] == ("word", keyword)
        if is_next:
            self._take()
        return is_next

    def statement(self) -> None:
        """Read the grammar's name, an import or a rule."""
        if self._takes_keyword("grammar"):
            self.grammar.name = self._expect("word", "its name").text
        elif self._takes_keyword("import"):
            self.grammar.imports.append(self._expect("name", "a name such as <lists.city> or <lists.*>"))
        else:
            self._rule()
        self._expect(";", "`;`")

    def _rule(self) -> None:
        is_public = self._takes_keyword("public")
        _, name, line = self._expect("name", "a rule such as `public <command> = stop | go;`")
        if name in ("NULL", "VOID"):
            raise self._error(line, f"<{name}> is a part of JSGF. Give this rule another name.")
        if first := self.grammar.rules.get(name):
            raise self._error(line, f"{shown(name)} is already defined on line {first.line}. Join the two with |.")
        self._expect("=", "`=`")
        self.grammar.rules[name] = Rule(name, self.grammar.file, line, self._alternatives(0), is_public)

    def _alternatives(self, depth: int) -> Node:
        weighted = [(self._weight(), self._sequence(depth))]
        while self.next.kind == "|":
            self._take()
            weighted.append((self._weight(), self._sequence(depth)))
        said = [(weight, option) for weight, option in weighted if weight]
        return said[0][1] if len(said) == 1 else Choice([option for _, option in said], [weight for weight, _ in said])

    def _weight(self) -> float:
        if self.next.kind != "weight":
            return 1.0
        token = self._take()
        try:
            weight = float(token.text.strip().rstrip("fFdD"))  # These are the suffixes of Java's numbers.
        except ValueError:
            weight = math.nan
        if not 0 <= weight < math.inf:
            raise self._error(token.line, f"the weight {quote(token.text)} is not valid. Give a number from 0 up.")
        return weight

    def _sequence(self, depth: int) -> Node:
        parts = []
        while self.next.kind in ("word", "quoted", "name", "(", "["):
            part, signs = self._item(depth), set()
            while self.next.kind in ("*", "+"):
                signs.add(self._take().kind)
            if signs:
                part = repeated(part, self.grammar.file, self.next.line)
            parts.append(optional(part) if "*" in signs else part)
        if not parts:
            raise self._unexpected("a word, a rule's name or <NULL>")
        return chain_of(parts)

    def _item(self, depth: int) -> Node:
        kind, text, line = self._take()
        if kind == "word":
            return text
        if kind == "quoted":
            return " ".join(re.sub(r'\\([\\"])', r"\1", text).split())
        if kind == "name":
            return self._mention(text, line)
        if depth == _DEEPEST_BRACKETS:
            raise self._error(line, f"brackets are nested more than {depth} deep. Make rules of the inner ones.")
        inner = self._alternatives(depth + 1)
        self._expect(_CLOSING[kind], f"the `{_CLOSING[kind]}` for the `{kind}` of line {line}")
        return inner if kind == "(" else optional(inner)

    def _mention(self, name: str, line: int) -> Node:
        if name == "NULL":
            return ""
        if name == "VOID":
            return Choice([], [])
        self.grammar.mentions.append(Rule(name, self.grammar.file, line))
        return self.grammar.mentions[-1]


def shown(name: str) -> str:
    """Return a rule's name as a message shows it."""
    return f"<{quote(name)[1:-1]}>"


def parse(text: str, file: str) -> Grammar:
    """Parse the text of the file named `file`. The header and the grammar's name may be missing."""
    parser = _Parser(text, file)
    while parser.next.kind != "end":
        parser.statement()
    return parser.grammar
