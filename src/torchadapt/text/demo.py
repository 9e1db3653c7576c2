"""The demo needs no download: Python's and NumPy's docstrings are its background, and torch.nn's its domain."""

import os
import random
import re
import sysconfig
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

_SKIPPED_FOLDERS = {"test", "tests", "idle_test", "site-packages", "dist-packages", "__pycache__", "pydoc_data"}
_MIN_WORDS = 4

# Parsing every module would take several times as long. Comments and short strings are matched too, so that the
# quotes inside them open nothing.
_LITERAL = re.compile(r'''"""(.*?)"""|\'\'\'.*?\'\'\'|#[^\n]*|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*\'''', re.DOTALL)
_BLOCK_START = re.compile(r"\.\. (math|code|code-block|testcode|image|figure)::|(?!\.\. ).*::$")
_FIELD = re.compile(r"^(?:[-*] |\.\. \w+::|\*{0,2}\w+(?: \(.*?\))?:(?: |$))+")
_ROLE = re.compile(r":math:`[^`]*`|:[\w:]+:(?=`)|<?https?://\S+|\{\w+\}")
_NOT_PROSE = re.compile(r"[=\\{}|]|->| : |--{2,}|\w\(.*\)$|^(?:#|\.\. |(?:def|class) \w+[(:]|import )")
_SENTENCE_END = re.compile(r"(?<!e\.g)(?<!i\.e)[.!?]\s|\n")
_WORD = re.compile(r"[a-z0-9]+")


def demo_texts() -> dict[str, list[str]]:
    """Return the documents of "background", "train", "dev" and "test".

    A document is lower-case sentences without punctuation, one a line. In the background it is a module's
    docstrings, in the domain a single docstring. No sentence occurs twice in the domain.
    """
    modules = [*_modules(Path(sysconfig.get_path("stdlib"))), *_modules(_package_folder("numpy"))]
    background = [
        "\n".join(sentence for docstring in _docstrings(path) for sentence in _sentences(docstring)) for path in modules
    ]

    domain: list[str] = []
    seen: set[str] = set()
    for path in _modules(_package_folder("torch") / "nn"):
        for docstring in _docstrings(path):
            if new := [sentence for sentence in dict.fromkeys(_sentences(docstring)) if sentence not in seen]:
                seen.update(new)
                domain.append("\n".join(new))
    random.Random(0).shuffle(domain)
    tenth = len(domain) // 10
    return {
        "background": [document for document in background if document],
        "train": domain[2 * tenth :],
        "dev": domain[:tenth],
        "test": domain[tenth : 2 * tenth],
    }


def _package_folder(name: str) -> Path:
    """Find where a top-level package is installed, without importing it."""
    module = find_spec(name)
    if module is None or module.origin is None:
        raise FileNotFoundError(f"The demo reads the docstrings of {name}, whose source files were not found.")
    return Path(module.origin).parent


def _modules(root: Path) -> Iterator[Path]:
    """Yield the source files under `root`, tests aside, in a fixed order."""
    for folder, subfolders, files in os.walk(root):
        subfolders[:] = sorted(set(subfolders) - _SKIPPED_FOLDERS)
        yield from (Path(folder, name) for name in sorted(files) if name.endswith(".py"))


def _docstrings(path: Path) -> Iterator[str]:
    """Yield the triple-quoted strings that begin a line."""
    source = path.read_text(encoding="utf-8", errors="replace")
    for match in _LITERAL.finditer(source):
        if match[1] and source[source.rfind("\n", 0, match.start()) + 1 : match.start()].strip() in ("", "r"):
            yield match[1]


def _sentences(docstring: str) -> list[str]:
    """Return the sentences of a docstring's prose, without doctests, code blocks and formulas."""
    pieces: list[str] = []
    block_indent: int | None = None
    in_doctest = False
    for raw in docstring.splitlines():
        line = raw.strip()
        indent = len(raw) - len(raw.lstrip())
        if block_indent is not None and (not line or indent > block_indent):
            continue
        # The first line's indentation is lost to the opening quotes, so a block's extent is unknown there.
        block_indent = indent if pieces and _BLOCK_START.match(line) else None
        in_doctest = bool(line) and (in_doctest or line.startswith(">>>"))
        line, is_field = _FIELD.subn("", _ROLE.sub("", line))
        if in_doctest or not line or _NOT_PROSE.search(line):
            pieces.append("\n")
        else:
            pieces.append("\n" + line if is_field else line)
    text = " ".join(pieces).lower().replace("'", "")
    sentences = (_WORD.findall(sentence) for sentence in _SENTENCE_END.split(text))
    return [" ".join(words) for words in sentences if sum(map(str.isalpha, words)) >= _MIN_WORDS]
