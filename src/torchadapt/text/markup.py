"""These functions recognise markup, subtitles and grammars.

Prose may speak of them, and transcripts have tags such as `<noise>`, so one tag or command decides nothing.
"""

import re

from .documents.prose import END_MARK
from .head import Head, Test

_CUE = r"\d+:\d\d(?::\d\d)?(?:[.,:]\d+)? *--?> *\d+:\d\d(?::\d\d)?(?:[.,:]\d+)?(?: +\w+:\S+)*[ \t]*$"
_PROLOGUE = r"(?s:<\?xml.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE (?!html)[^>]*>\s*)*+"
_MARKDOWN = (".md", ".markdown", ".mdx", ".mdown", ".mkd")
_HTML_TAG = r"</(?:p|div|span|a|li|ul|td|tr|h[1-6]|body|title)>|<br ?/?>"
_HTML_START = r"<(?:head|body|meta|main|nav|header|article|section|div|p|h[1-6]|ul|ol|table|blockquote)[\s>]"
_HEADING = r"#{1,6} +\S"
_MARKS_OF_MARKDOWN = [
    re.compile(pattern, re.MULTILINE)
    for pattern in (
        rf"(?:\A|\n\n){_HEADING}.*\n\n|\w\n={{3,}}\n",
        r"^```[\w+-]*$",
        r"\w\]\([^\s()]{1,500}\)",
        r"^\|? ?:?-{3,}+:? ?\| ?:?-{3}",
        r"(?<!\S)(?:\*\*\w[^*\n]{0,200}\*\*|`\w[^`\n]{0,200}`)",
        r"\A---\n[\w-]+: ",
        r"\n\n[-*] \S.*\n[-*] \S",
    )
]
_LINES_PER_MARK = 20


def starts(pattern: str) -> Test:
    """Make a test for files whose text starts with `pattern`."""
    return lambda head: re.match(pattern, head.text, re.MULTILINE)


is_ass = starts(r"(?i:\[Script Info\]|\[Events\]\s+Format:)|Dialogue: *(?:Marked=)?\d+,\d:\d\d:")
is_other_subtitles = starts(
    r"\d+:\d\d:\d\d\.\d+,\d+:\d\d:\d\d\.\d+$|\{\d+\}\{\d+\}|(?i:<SAMI>)|Scenarist_SCC|\[(?:ar|ti|al):.*\]$|"
    + _PROLOGUE
    + r"<tt[\s>]"
)
is_srgs = starts(rf"#ABNF |{_PROLOGUE}<grammar[\s>]")
is_wikiextractor = starts(r"<doc id=\"[^\"\n]*\"[^>\n]* title=")
is_chat = starts(r"@(?:UTF8|Begin)$")


def is_jsgf(head: Head) -> bool:
    """Recognise a JSGF grammar by its start or, since other grammars are named `.gram` too, by its name and a rule."""
    comments = r"(?s:/\*.*?\*/\s*|//[^\n]*\s*)*+"
    if re.match(comments + r"(?:#JSGF|grammar [\w.]+ *;\s*(?:public|import|<|/)|public <\S+> *=)", head.text):
        return True
    has_rule = head.is_named(".gram", ".jsg") and re.search(r"^(?:public)?[ \t]*<[^\s<>]+>\s*=", head.text, re.M)
    return head.is_named(".jsgf") or bool(has_rule)


def _may_be_markdown(head: Head) -> bool:
    """Tell whether this may be Markdown, in which tags and formulas are at home."""
    return head.is_named(*_MARKDOWN) or re.search(r"(?m)^(?:#{1,3} \w|```)", head.text) is not None


def is_markdown(head: Head) -> bool:
    """Recognise Markdown by its name, or else by marks of several kinds all through the file's start.

    Its lines are joined, so a list of sentences with a few comments or stray marks must not pass.
    """
    if head.is_named(*_MARKDOWN):
        return True
    if not any(mark in head.text for mark in ("# ", "```", "](")):
        return False
    # AsciiDoc and reStructuredText share the other marks, and Markdown's rules would take their prose for code.
    if not re.search(rf"(?:\A|\n\n){_HEADING}|\n```|\w\]\(\S", head.text):
        return False
    if re.match(r".+\n===", head.text) and not re.search(r"\n```|\w\]\(\S", head.text):
        return False  # Under such a title, a line that starts with # is more likely a comment in a listing.
    counts = [len(mark.findall(head.text)) for mark in _MARKS_OF_MARKDOWN]
    has_title = re.match(rf"{_HEADING}|---\n[\w-]+: |.+\n===", head.text) is not None
    has_sections = head.text.startswith("# ") and re.search(r"\n\n## \S.*\n\n", head.text) is not None
    kinds = sum(map(bool, counts)) + (has_sections and END_MARK.search(head.text) is not None)
    return kinds >= (2 if has_title else 3) and sum(counts) * _LINES_PER_MARK >= head.text.count("\n")


def _has_cues(head: Head) -> bool:
    if "->" not in head.text:
        return False
    starts_with_cue = re.match(rf"(?:\d+[ \t]*\n\s*)?{_CUE}", head.text, re.MULTILINE) is not None
    return starts_with_cue or (bool(head.matches(_CUE, 0.15)) and not _may_be_markdown(head))


def is_webvtt(head: Head) -> bool:
    return head.text.startswith("WEBVTT") or (head.is_named(".vtt") and _has_cues(head))


def is_srt(head: Head) -> bool:
    return _has_cues(head)


def is_html(head: Head) -> bool:
    if "<" not in head.text or head.is_named(*_MARKDOWN):
        return False
    if re.match(rf"(?i){_PROLOGUE}<(?:!doctype html|html[\s>])", head.text):
        return True
    if head.is_named(".html", ".htm", ".xhtml"):
        return re.search(r"</?\w[^<>]*>", head.text) is not None
    starts_as_html = re.match(rf"(?i)(?s:<!--.*?-->\s*)*+{_HTML_START}", head.text) is not None
    return starts_as_html and re.search(rf"(?i){_HTML_TAG}", head.text) is not None and not _may_be_markdown(head)


def has_tagged_lines(head: Head) -> bool:
    """Tell whether most lines have tags of HTML, as posts that were exported from a site do."""
    return "<" in head.text and bool(head.matches(rf"(?i).*(?:{_HTML_TAG})", 0.5))


def is_xml(head: Head) -> bool:
    """Recognise XML and SGML, other than the `<s>` and `<DOC>` that plain text may have."""
    if not head.text.startswith("<"):
        return False
    if head.text.startswith(("<?xml", "<!DOCTYPE")):
        return True
    if not re.search(r"</(?!s>|DOC>)[\w:.-]+>|\"\s*/>", head.text) or _may_be_markdown(head):
        return False
    if head.is_named(".xml", ".sgm", ".sgml") or head.matches(r"\s*<(?!s>|/?DOC\b).*(?:</(?!s>)[\w:.-]+|/)>$", 0.5):
        return not head.matches(r"\S{1,30}(?:\s+-?[\d.]+)?$") or len(head.lines) < 20  # A token list is no XML.
    root = re.match(r"(?:<DOC\b[^>]*>\s*)?<(?!s>)([\w:.-]+)(\s[^<>]*=[^<>]*)?>(?:[ \t]*\n|\s*<|.*</\1>)", head.text)
    return root is not None and (root[2] is not None or f"</{root[1]}>".encode() in head.file.head)


def is_latex(head: Head) -> bool:
    command = r"\\(?:documentclass|usepackage|begin|chapter|(?:sub)*section|input|title)\*?[\[{]"
    if "\\" not in head.text:
        return False
    if head.is_named(".tex", ".ltx"):
        return re.search(r"\\[a-zA-Z]+", head.text) is not None
    return re.match(rf"(?:%.*\s*)*+{command}", head.text) is not None and not _may_be_markdown(head)


def is_yaml(head: Head) -> bool:
    """Recognise YAML, such as an assistant's intents. Without the name, keys must nest, as speakers' names do not."""
    line = r"\s*(?:#|---|- |[\w.'\"-]+:(?: |$))"
    if head.is_named(".yaml", ".yml"):
        return bool(head.matches(line, 0.5))
    return bool(head.matches(line)) and re.search(r"(?m)^[a-z_]+:\n(?:- | +(?:- )?)[a-z_]+:\s", head.text) is not None


def is_gettext(head: Head) -> bool:
    return bool(head.matches(r'#|(?:msg(?:id|id_plural|ctxt|str(?:\[\d\])?) )?"')) and "\nmsgstr" in head.text


def is_wikitext(head: Head) -> bool:
    """Recognise MediaWiki's own markup, by links on many lines together with its headings or its bold type."""
    if "[[" not in head.text or not re.search(r"(?m)^==+[^=\n]+==+$|'''\w", head.text):
        return False
    return len(head.matches(r".*\[\[[^\W\d][^][]*\]\]", 0.2)) > 1


def has_templates(head: Head) -> bool:
    """Recognise a `sentences.ini` of Rhasspy, whose intents have sentences such as `turn (on | off) the light`."""
    starts_with_intent = re.match(r"(?:#.*\s*)*+\[\w+\]\n", head.text) is not None
    return starts_with_intent and bool(head.matches(r".*\([^()|]+\|[^()]+\)", 0.1))
