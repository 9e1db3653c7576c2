"""Some files are known by their first bytes to have no lines to read: binary formats, and stand-ins for a file."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import InputError


@dataclass(frozen=True)
class Signature:
    """A signature is a pattern for a file's first bytes. `is_text` says that `plain_text=true` can read the file."""

    name: str
    pattern: re.Pattern[bytes]
    remedy: str
    is_text: bool

    def matches(self, head: bytes, plain_text: bool) -> bool:
        return not (plain_text and self.is_text) and self.pattern.match(head) is not None

    def refusal(self, file: str) -> InputError:
        what = f"{self.name}, not the file itself" if self.is_text else f"not text but {self.name}"
        return InputError.at(file, None, f"is {what}. {self.remedy}.")


def _binary(name: str, start: bytes, remedy: str) -> Signature:
    return Signature(name, re.compile(start), remedy, False)


def _stand_in(name: str, start: bytes, remedy: str) -> Signature:
    return Signature(name, re.compile(rb"(?:\xef\xbb\xbf)?\s{0,99}(?:%s)" % start, re.I | re.S), remedy, True)


def links_to_annex(path: Path) -> bool:
    """Tell whether `path` is a link to content that git-annex has not fetched."""
    return path.is_symlink() and not path.exists() and "annex/objects/" in os.readlink(path)


SPHINX_START = b"Trie Language Model"

_GIVE_ARPA = "Give the ARPA file that it was built from"
_COMPILE_LM = "Convert it with `compile-lm --text=yes`"
_STATUS = (
    rb"(?:not found|forbidden|unauthorized|access denied|bad request|bad gateway|too many requests|moved permanently"
    rb"|internal server error|service (?:temporarily )?unavailable|gateway time-?out)"
)
_ERROR_PAGES = (
    rb"(?:(?:error:? )?[345]\d\d:? (?:page )?%s|(?:entry|repository|revision) not found|not found" % _STATUS
    + rb"|invalid username or password|access to (?:model|dataset) \S+ is restricted[^\n]*)\.?\s*\Z",
    # The words must be a whole part of the title, since a manual may have a page on how to sign in.
    rb"<(?:!doctype|html|head|\?xml).{0,4000}?<title>\s{0,99}(?:[^<]{0,80}(?:[-|:]|\xc2\xb7|\xe2\x80[\x93\x94]) )?"
    rb"(?:(?:(?:error )?[345]\d\d )?(?:page |file )?%s|error [45]\d\d|404(?: error)?|virus scan warning"
    % _STATUS
    + rb"|quota exceeded|just a moment|sign[ -]in(?: to git\w+)?)\s{0,99}(?:[-|:.!(<]|\xc2\xb7|\xe2\x80[\x93\x94\xa6])",
    rb"(?:<\?xml[^>]{0,99}>\s*)?<Error>\s*<Code>",
    rb'\{\s*"(?:error"\s*:\s*"[^"]*|(?:message|detail)"\s*:\s*"%s)"\s*\}\s*\Z' % _STATUS,
)

ANNEX = _stand_in("a git-annex pointer", rb"[./]{0,99}(?:git/)?annex/objects/\S+\s*\Z", "Fetch it with `git annex get`")

ERROR_PAGE = _stand_in(
    "a saved error page", b"|".join(_ERROR_PAGES), "Check the address and your access, and download it again"
)

SIGNATURES = (
    _binary("a KenLM binary model", rb"mmap lm ", _GIVE_ARPA),
    _binary("a Sphinx binary model", SPHINX_START, "Give it where a model belongs, such as in corpora.files"),
    _binary("a Sphinx DMP model", rb"\x11\x00\x00\x00Darpa Trigram LM", "Convert it with `pocketsphinx_lm_convert`"),
    _binary("an IRSTLM binary model", rb"Q?blmt ", _COMPILE_LM),
    _binary("IRSTLM's intermediate iARPA format", rb"iARPA\n", _COMPILE_LM),
    _binary("IRSTLM's quantised qARPA format", rb"qARPA ", _COMPILE_LM),
    _binary("a PDF file", rb"%PDF-", "It is read only where text belongs, and not with plain_text=true"),
    _binary(
        "a zip archive, such as a Word, Excel or PyTorch file", rb"PK\x03\x04", "Unpack it, or save it as plain text"
    ),
    _binary("a Word or Excel file", rb"\xd0\xcf\x11\xe0", "Save it as plain text"),
    _binary("an RTF document", rb"(?:\xef\xbb\xbf)?\s{0,99}\{\\rtf", "Save it as plain text"),
    _stand_in(
        "a Git LFS pointer", rb"version https?://(?:git-lfs|hawser)\S+\s+(?:oid|ext-)", "Fetch it with `git lfs pull`"
    ),
    ANNEX,
    _stand_in("a DVC pointer", rb"(?:md5: \w+\s+)?outs:\s+- (?:md5|hash|path|etag): ", "Fetch it with `dvc pull`"),
    ERROR_PAGE,
)
