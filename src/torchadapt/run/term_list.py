"""A run's `terms.txt` is the user's to edit, and users also give that name to their own lists. Neither may be lost."""

import os
from collections.abc import Iterable
from contextlib import suppress
from io import BytesIO
from pathlib import Path

from ..adaptation.stored_header import stored_speech_settings
from ..base.errors import InputError, log
from ..base.files import Writer
from ..base.results import RUN, TERMS
from ..text.source import STORED_MODEL
from ..text.terms import Term, read_terms, write_terms


def _as_file(terms: Iterable[Term]) -> bytes:
    file = BytesIO()
    write_terms(terms)(file)
    return file.getvalue()


def refuse_edited_terms(folder: Path) -> None:
    """Refuse to replace a run whose list of terms the user has changed."""
    if TERMS not in RUN.names_in(folder):
        return
    try:
        stored = stored_speech_settings(folder / STORED_MODEL).terms
    except InputError:  # A damaged run may be replaced.
        return
    with suppress(InputError):  # Only an edit makes the list unreadable.
        if _as_file(read_terms(folder / TERMS)) == _as_file(stored):
            return
    message = "has your edits, which would be lost. Move it out of the folder and give it as terms=, or delete it."
    raise InputError.at(folder / TERMS, None, message)


def without_foreign_terms(files: dict[str, Writer], folder: Path) -> dict[str, Writer]:
    """Return a run's files, less its list of terms if the folder has a file of that name that is the user's."""
    if TERMS not in files or not os.path.lexists(folder / TERMS) or TERMS in RUN.names_in(folder):
        return files
    log.warning(f"{folder / TERMS} is your own file and stays, so the run's terms are only in {STORED_MODEL}.")
    return {name: write for name, write in files.items() if name != TERMS}
