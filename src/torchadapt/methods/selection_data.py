"""Selection reads this in place of a dataset."""

from dataclasses import dataclass

from ..adaptation.settings import Settings
from ..selection.pool import Pool
from ..text.corpus import Corpus
from ..text.vocabulary import Vocabulary


@dataclass(frozen=True)
class SelectionData:
    """The `pool` has been scanned. Its units are scored against `domain`, whose words are the `vocabulary`."""

    settings: Settings
    pool: Pool
    domain: Corpus
    vocabulary: Vocabulary
    dev: Corpus | None
    test: Corpus | None
