"""These functions recognise markup, subtitles and grammars.

Prose may speak of them, and transcripts have tags such as `<noise>`, so one tag or command decides nothing.
"""

import re

from .head import Head, Test

_CUE = r"\d+:\d\d(?::\d\d)?(?:[.,:]\d+)? *--?> *\d+:\d\d(?::\d\d)?(?:[.,:]\d+)?(?: +\w+:\S+)*[ \t]*$"
_PROLOGUE = r"(?s:<\?xml.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE (?!html)[^>]*>\s*)*+"
_MARKDOWN = (".md", ".markdown", ".mdx")
_HTML_TAG = r"</(?:p|div|span|a|li|ul|td|tr|h[1-6]|body|title)>|<br ?/?>"


def starts(pattern: str) -> Test:
    """Make a test for files whose text starts with `pattern`."""
    return lambda head: re.match(pattern, head.text, re.MULTILINE)


is_ass = starts(r"(?i:\[Script Info\]|\[Events\]\s+Format:)|Dialogue: *(?:Marked=)?\d+,\d:\d\d:")
is_other_subtitles = starts(
    r"\d+:\d\d:\d\d\.\d+,\d+:\d\d:\d\d\.\d+$|\{\d+\}\{\d+\}|(?i:<SAMI>)|Scenarist_SCC|\[(?:ar|ti|al):.*\]$|"
    + _PROLOGUE
    + r"<tt[\s>]"
)
is_jsgf = starts(r"(?s:/\*.*?\*/\s*|//[^\n]*\s*)*+(?:#JSGF|grammar [\w.]+ *;\s*(?:public|import|<|/)|public <\S+> *=)")
is_srgs = starts(rf"#ABNF |{_PROLOGUE}<grammar[\s>]")
is_wikiextractor = starts(r"<doc id=\"[^\"\n]*\"[^>\n]* title=")
is_chat = starts(r"@(?:UTF8|Begin)$")


def _is_markdown(head: Head) -> bool:
    """Tell whether this is Markdown, in which tags and formulas are at home."""
    return head.is_named(*_MARKDOWN) or re.search(r"(?m)^(?:#{1,3} \w|```)", head.text) is not None


def _has_cues(head: Head) -> bool:
    if "->" not in head.text:
        return False
    starts_with_cue = re.match(rf"(?:\d+[ \t]*\n\s*)?{_CUE}", head.text, re.MULTILINE) is not None
    return starts_with_cue or (bool(head.matches(_CUE, 0.15)) and not _is_markdown(head))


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
        return re.search(r"</?\w+[^<>]*>", head.text) is not None
    return bool(head.matches(rf"(?i).*(?:{_HTML_TAG})", 0.5)) and not (head.text[:2] == "<?" or _is_markdown(head))


def is_xml(head: Head) -> bool:
    """Recognise XML and SGML, other than the `<s>` and `<DOC>` that plain text may have."""
    if not head.text.startswith("<"):
        return False
    if head.text.startswith(("<?xml", "<!DOCTYPE")):
        return True
    if not re.search(r"</(?!s>|DOC>)[\w:.-]+>|\"\s*/>", head.text) or _is_markdown(head):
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
    return re.match(rf"(?:%.*\s*)*+{command}", head.text) is not None and not _is_markdown(head)
