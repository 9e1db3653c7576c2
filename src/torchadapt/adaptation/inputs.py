"""The inputs of a run are the user's sources, found but not yet read, and the settings."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..base.errors import InputError
from ..text.source import Entry, Source
from .settings import Settings

_NO_SOURCES = "There is nothing to train on. Give corpora.files=[...], domain.train=... or both."


@dataclass(frozen=True)
class Inputs:
    """`corpora` are the entries of `corpora.files`, and `train`, `dev` and `test` are those of `domain`."""

    corpora: list[Source]
    train: Source | None
    dev: Source | None
    test: Source | None
    settings: Settings

    @classmethod
    def of(cls, corpora: Sequence[Entry], domain: Sequence[Entry | None], settings: Settings) -> "Inputs":
        """Find the files of all entries. `domain` holds the train, dev and test entries, in that order."""
        # A recogniser may yet bring a background, and terms may stand in for text.
        if not corpora and domain[0] is None and not settings.asr and not settings.terms:
            raise InputError(_NO_SOURCES)
        if [*corpora, *domain].count("-") > 1:
            raise InputError("Standard input (-) can be only one of the inputs. Save the others as files.")
        train, dev, test = (None if entry is None else Source(entry, settings.files) for entry in domain)
        return cls([Source(entry, settings.files) for entry in corpora], train, dev, test, settings)

    @property
    def training_sources(self) -> list[Source]:
        """These are the sources that become components, in the components' order."""
        return [*self.corpora, self.train] if self.train else self.corpora

    def require_sources(self) -> None:
        """Refuse to go on if there is neither a background nor `domain.train`."""
        if not self.training_sources:
            raise InputError(_NO_SOURCES)

    def require_tuning_text(self, what: str) -> None:
        """Refuse to go on unless there is in-domain text, on which `what` can be tuned."""
        if not self.dev and not (self.train and self.train.kind == "text"):
            raise InputError(f"{what} tunes on in-domain text. Give domain.dev, or text as domain.train.")

    def refuse_backoff_keys(self, what: str, groups: Sequence[str] = ("prune", "speech", "search")) -> None:
        """Refuse those `groups` of keys that need a back-off model, since `what` gives none."""
        for group in groups:
            if getattr(self.settings, group):
                raise InputError(f"{group}.* needs a back-off model, and {what} gives none. Leave one of them out.")
