"""N-best lists from `transcribe` say which search made them, and a reranker that is trained on them remembers it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self, get_type_hints

_DIFFERENCES = {
    "asr": "another recogniser",
    "language": "another language",
    "model": "another model",
    "terms": "other terms",
    "search": "other search keys",
    "rerank": "another rerank=",
}


@dataclass(frozen=True)
class FirstPass:
    """The recogniser `asr` was searched in `language` for `count` transcripts, with the keys that `search` spells out.

    `model` and `terms` are digests, and `rerank` names a second pass that the lists have had already. Each is empty if
    there was none. The transcripts have their written forms if `written` is true. `kind` is the recogniser's, `ctc`
    or `whisper`.
    """

    asr: str
    language: str
    count: int
    written: bool
    model: str = ""
    terms: str = ""
    search: str = ""
    rerank: str = ""
    kind: str = ""

    def header(self) -> dict[str, Any]:
        """Return the fields as JSON values, without the empty ones."""
        return {name: value for name, value in vars(self).items() if value != ""}

    @classmethod
    def from_header(cls, header: Mapping[str, Any]) -> Self:
        """Invert `header`. Raise TypeError or ValueError for values that it cannot have written."""
        found, kinds = cls(**header), get_type_hints(cls)
        if any(type(getattr(found, key.name)) is not kinds[key.name] for key in fields(cls)) or found.count < 1:
            raise ValueError("its first pass is not valid")
        return found

    def differences(self, other: Self) -> list[str]:
        """Say in a few words each how this first pass scores hypotheses otherwise than the `other`."""
        return [words for name, words in _DIFFERENCES.items() if getattr(self, name) != getattr(other, name)]
