"""Grammars are read from their files here, with those that they import, and each name finds its rule."""

import codecs
import copy
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from ...base.errors import InputError, quote
from ..documents.prose import whole_text
from ..stream import TextFile
from .nodes import Rule
from .parsing import Grammar, parse, shown

_SUFFIXES = (".gram", ".jsgf", ".jsg")

_HEADER_ENCODING = re.compile(rb"\s*#JSGF[ \t]+[^\s;]+[ \t]+([\w-]+)")
_JAVA_ENCODINGS = {"jis": "iso2022_jp", "ms936": "gbk", "ms874": "cp874"}
_GRAMMAR_NAME = re.compile(r"[\w$-]+(\.[\w$-]+)*")


def _declared_encoding(file: TextFile) -> str | None:
    """Return the encoding that the header names. Unicode's are left out, since the bytes show them better."""
    if header := _HEADER_ENCODING.match(file.raw_head):
        name = header[1].decode().lower()
        with suppress(LookupError, ValueError):
            name = codecs.lookup(_JAVA_ENCODINGS.get(name, name)).name
            if "#JSGF".encode(name) == b"#JSGF" and name not in ("utf-8", "ascii"):
                return name
    return None


def _parsed(file: TextFile) -> Grammar:
    if not file.encoding and (declared := _declared_encoding(file)):
        file = copy.copy(file)
        file.encoding = declared
    return parse(whole_text(file), file.name)


def _is_named(full_name: str, name: str) -> bool:
    """Tell whether `name` is a grammar's full name, or that without its package."""
    return name in (full_name, full_name.rpartition(".")[2])


class Library:
    """A library holds the grammars of some files and all that they import, each read once.

    `sentence_rules` are the public rules of those files. A file that another of them imports only lends its rules.
    """

    def __init__(self, files: Sequence[TextFile]) -> None:
        self._given = {os.path.realpath(file.path): file for file in files}
        self._encoding = files[0].encoding
        self._grammars: dict[str, Grammar] = {}
        self._imported: dict[str, set[str]] = {}
        self._unlinked: list[tuple[Path, Grammar]] = []
        for file in files:
            self._grammar_at(file.path)
        while self._unlinked:
            self._link(*self._unlinked.pop(0))
        below = {place: self._imported_through(place) for place in self._given}
        lenders = {lender for place in below for lender in below[place] if place not in below.get(lender, ())}
        speakers = [self._grammars[place] for place in self._given if place not in lenders]
        self.sentence_rules = [rule for grammar in speakers for rule in grammar.rules.values() if rule.is_public]
        self.rules = [rule for grammar in self._grammars.values() for rule in grammar.rules.values()]

    @property
    def paths(self) -> list[Path]:
        """These are all files that were read."""
        return [Path(place) for place in self._grammars]

    def _imported_through(self, place: str) -> set[str]:
        found: set[str] = set()
        waiting = [place]
        while waiting:
            new = self._imported.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return found

    def _grammar_at(self, path: Path) -> Grammar:
        place = os.path.realpath(path)
        if place not in self._grammars:
            self._grammars[place] = _parsed(self._given.get(place) or TextFile(path, self._encoding))
            self._unlinked.append((path, self._grammars[place]))
        return self._grammars[place]

    def _import(self, name: str, path: Path, importer: Grammar, line: int) -> Grammar:
        """Return the grammar `name`, from beside the importer's `path` or from the tree of its package."""
        if not _GRAMMAR_NAME.fullmatch(name):
            message = f"{quote(name)} is no grammar's name. Write <lists.city> for the rule <city> of lists.gram."
            raise InputError.at(importer.file, line, message)
        folder, parts, package = path.parent, name.split("."), importer.name.split(".")[:-1]
        stems = [folder.joinpath(*parts), folder / name, folder / parts[-1]]
        if package and list(folder.absolute().parts[-len(package) :]) == package:
            stems.insert(0, folder.absolute().parents[len(package) - 1].joinpath(*parts))
        candidates = (Path(f"{stem}{suffix}") for stem in stems for suffix in _SUFFIXES)
        found = next(filter(os.path.isfile, candidates), None)
        if found is None:
            message = f"the grammar {name} is not found. Save it as {folder / parts[-1]}{_SUFFIXES[0]}."
            raise InputError.at(importer.file, line, message)
        self._imported.setdefault(os.path.realpath(path), set()).add(os.path.realpath(found))
        return self._grammar_at(found)

    def _link(self, path: Path, grammar: Grammar) -> None:
        lenders: dict[str, Grammar] = {}
        imported: dict[str, set[Rule]] = {}
        for _, full_name, line in grammar.imports:
            lender_name, _, name = full_name.rpartition(".")
            if not lender_name:
                message = f"{shown(full_name)} names no rule. Write {shown(full_name + '.*')} to import all."
                raise InputError.at(grammar.file, line, message)
            lender = lenders[lender_name] = self._import(lender_name, path, grammar, line)
            for rule in lender.rules.values() if name == "*" else [_public_rule(lender, name, grammar, line)]:
                if rule.is_public:
                    imported.setdefault(rule.name, set()).add(rule)
        for mention in grammar.mentions:
            lender_name, _, name = mention.name.rpartition(".")
            if mention.name in grammar.rules:
                mention.body = grammar.rules[mention.name]
            elif not lender_name or _is_named(grammar.name, lender_name):
                mention.body = grammar.rules.get(name) or _imported_rule(mention, imported, grammar)
            else:
                known = (lender for full_name, lender in lenders.items() if _is_named(full_name, lender_name))
                lender = next(known, None) or self._import(lender_name, path, grammar, mention.line)
                mention.body = _public_rule(lender, name, grammar, mention.line)


def _public_rule(lender: Grammar, name: str, importer: Grammar, line: int) -> Rule:
    rule = lender.rules.get(name)
    if rule is None:
        raise InputError.at(importer.file, line, f"{lender.file} has no rule {shown(name)}. Check its name.")
    if not rule.is_public:
        raise InputError.at(importer.file, line, f"{shown(name)} of {lender.file} is private. Put `public` before it.")
    return rule


def _imported_rule(mention: Rule, imported: dict[str, set[Rule]], grammar: Grammar) -> Rule:
    rules = imported.get(mention.name, set())
    if len(rules) > 1:
        files = " and ".join(sorted(rule.file for rule in rules))
        message = f"{shown(mention.name)} is a rule of {files}. Put its grammar's name and a dot before it."
        raise InputError.at(mention.file, mention.line, message)
    if not rules:
        close = get_close_matches(mention.name, [*grammar.rules, *imported, "NULL", "VOID"], 1)
        remedy = f"Did you mean {shown(close[0])}?" if close else "Define it, or import it."
        raise InputError.at(mention.file, mention.line, f"the rule {shown(mention.name)} is not defined. {remedy}")
    return next(iter(rules))
