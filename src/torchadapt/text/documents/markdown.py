"""This module reads the prose of Markdown. markdown-it renders it as HTML, whose reader then finds the prose."""

import re
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

from ...base import limits
from ...base.errors import InputError
from ..batch import Batch
from ..head import Head
from .html import html_paragraphs
from .prose import prose_batches, whole_text

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token

_FRONT_MATTER = re.compile(r"\s*+(---|\+\+\+)[ \t]*\n(?=(?:#.*\n|\n)*+[\w\"'-][^\n:=]*[:=])(?s:.*?)\n(?:\1|\.\.\.) *\n")
_MDX_STATEMENT = re.compile(
    r"(?m)^(?:import (?:[{*'\"]|\w+,? (?:from|\{))|export (?:const|default|function) )(?:.+\n)*+"
)
_ADMONITION = r"\{(?:note|tip|hint|important|warning|caution|attention|danger|error|seealso|admonition)\}"

# Each of these turns what site generators add to Markdown into CommonMark with the same prose, on the same lines.
_BLOCK_EXTENSIONS = [
    (re.compile(pattern, re.MULTILINE), replacement)
    for pattern, replacement in (
        # MkDocs indents an admonition or a tab by four spaces, as this list item does its content.
        (r'^( *+)(?:(?:!!!|\?\?\?\+?) ++[\w -]++|=== ++(?="))(?:"(.*)")? *$', r"\1-   # \2"),
        (r"^ *+:::.*$|^\[TOC\]$", ""),
        (r"^( *+>) *+\[!\w+\][+-]?", r"\1"),
        (r"^( *+)\[\^[^\]\s]{1,40}\]: *", r"\1-   "),
        (r"^( *+)(?:\$\$|\{%-? *(?:end)?highlight\b.{0,40}%\}) *$", r"\1~~~~~~~"),
        (r"^:   ", "-   "),
    )
]
_INLINE_EXTENSIONS = re.compile(
    r"\[\^[^\]\s]{1,40}\]"  # This is a footnote's mark.
    r"|\A\[[ xX]\] "  # This is a task's box.
    r"|\{(?::| ?[#.][a-zA-Z])[^{}\n]{0,200}\}"  # These are attributes.
    r"|\{%[^{}]{0,500}%\}|\{\{[^{}]{0,500}\}\}|\{/\*[^{}]{0,500}\*/\}"  # These are a template's tags.
    r"|\{[a-z:]{2,20}\}(?=`)"  # This is a role of MyST.
    r"|\$\$[^$]{1,1000}\$\$|\$(?=[^$\n]{0,200}[\\^_=])[^\s$\d][^$\n]{0,200}(?<=\S)\$"  # These are formulas.
    r"|!\[\[[^\[\]\n]{1,200}\]\]|\[\[(?:[^\[\]|\n]{1,200}\|)?([^\[\]|\n]{1,200})\]\](?![(\[])"  # These are wiki links.
)
_TAG_NAME = re.compile(r"</?[\w-]*")
# Some of the parser's searches go to the end of a paragraph, so a longer one than this is parsed in parts.
_PART = re.compile(r"(?s).{1,4000}\Z|.{1,4000}\n|.{1,4000} |.{1,4000}")
_QUOTE_LINES = 200


def _parse_paragraphs(state: Any) -> None:
    """Parse the text of each block, without the extensions of site generators."""
    for token in state.tokens:
        if token.type == "inline":
            token.children = []
            for part in _PART.findall(_INLINE_EXTENSIONS.sub(r"\1", token.content)):
                children: list[Token] = []
                state.md.inline.parse(part, state.md, state.env, children)
                token.children += _without_open_tags(children)
            for child in token.children:
                child.attrs.pop("title", None)  # Each use of a reference would repeat its title, however long.


def _without_open_tags(tokens: "list[Token]") -> "list[Token]":
    """Leave out the tags that their paragraph never closes. A mention of `<script>` would hide all that follows."""
    names = [_TAG_NAME.match(token.content) if token.type == "html_inline" else None for token in tokens]
    closed = {"<br"} | {name[0].lower().replace("/", "") for name in names if name and name[0].startswith("</")}
    return [
        token
        for token, name in zip(tokens, names, strict=True)
        if not name or name[0].lower().replace("/", "") in closed
    ]


def _parse_quote(state: Any, start: int, end: int, silent: bool) -> bool:
    """Parse a quote, or a part of a long one. Each quote scans all the lines that might continue it."""
    from markdown_it.rules_block import blockquote

    return blockquote(state, start, min(end, start + _QUOTE_LINES), silent)


@cache
def _parser() -> "MarkdownIt":
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark", {"breaks": True, "maxNesting": limits.MARKDOWN_DEPTH + 2})
    parser.enable(["table", "strikethrough"])
    parser.block.ruler.at("blockquote", _parse_quote, {"alt": ["paragraph", "reference", "blockquote", "list"]})
    parser.core.ruler.at("inline", _parse_paragraphs)
    # No link is followed or shown, so any target will do.
    parser.validateLink = lambda url: True  # type: ignore[method-assign]
    parser.normalizeLink = lambda url: ""  # type: ignore[method-assign]
    return parser


def _rendered(text: str, file: str, depth: int = 0) -> str:
    """Return Markdown as HTML. `depth` counts the admonitions around it."""
    parser = _parser()
    tokens = parser.parse(text)
    for token in tokens:
        if token.level + depth > limits.MARKDOWN_DEPTH:
            message = f"its lists and quotes are nested more than {limits.MARKDOWN_DEPTH} deep. Flatten them."
            raise InputError.at(file, token.map[0] + 1 if token.map and not depth else None, message)
        if token.type == "fence" and re.match(_ADMONITION, token.info):
            body = re.sub(r"\A(?::[\w-]+:.*\n)+", "", token.content)
            token.type, token.content = "html_block", _rendered(body, file, depth + token.level + 1)
    return str(parser.renderer.render(tokens, parser.options, {}))


def read_markdown(head: Head) -> Iterator[Batch]:
    """Read CommonMark with GitHub's tables, and with the usual additions of site generators."""
    name, text = head.file.name, whole_text(head.file)
    if front_matter := _FRONT_MATTER.match(text):
        text = "\n" * front_matter[0].count("\n") + text[front_matter.end() :]
    if head.is_named(".mdx"):
        text = _MDX_STATEMENT.sub(lambda statement: "\n" * statement[0].count("\n"), text)
    for pattern, replacement in _BLOCK_EXTENSIONS:
        text = pattern.sub(replacement, text)
    return prose_batches(name, html_paragraphs(_rendered(text, name), name))
