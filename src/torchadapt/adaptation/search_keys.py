"""Each kind of recogniser has keys `search.*` of its own. They are checked here, which needs no torch."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ..base.errors import InputError, unknown_key
from ..base.options import checked
from ..decode.fusion.options import FusionOptions
from ..decode.options import SearchOptions
from ..pretrained.description import RecogniserInfo

_OPTIONS: dict[str, Any] = {"ctc": SearchOptions, "whisper": FusionOptions}
_KEYS = {kind: [key.name for key in fields(options)] for kind, options in _OPTIONS.items()}
SEARCH_KEYS = list(dict.fromkeys(key for keys in _KEYS.values() for key in keys))


def search_keys(search: Mapping[str, Any] | None, info: RecogniserInfo | None = None) -> dict[str, Any]:
    """Return the keys that are not None, once they have been checked: for this recogniser, or else for some kind."""
    given = {key: value for key, value in (search or {}).items() if value is not None}
    for key, value in given.items():
        kinds = [kind for kind, keys in _KEYS.items() if key in keys]
        if not kinds:
            raise unknown_key(f"search.{key}", [f"search.{known}" for known in SEARCH_KEYS])
        if info and info.kind not in kinds:
            raise InputError(
                f"search.{key} does not apply to {info.name}, which is a {info.kind_name} model. "
                f"Its search has the keys {', '.join(_KEYS[info.kind])}."
            )
        checked(_OPTIONS[info.kind if info else kinds[0]], {key: value}, "search.")
    return given
