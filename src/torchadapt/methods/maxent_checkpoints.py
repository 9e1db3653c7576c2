"""A max-ent checkpoint is resumed only by a run that has the same options, settings and text."""

import hashlib
from pathlib import Path

from ..adaptation.dataset import Dataset
from ..adaptation.settings import Settings
from ..maxent.options import MaxentOptions
from ..ngram.arpa_read import Listing
from ..tensors.checkpoint import Checkpoints

# The fingerprint is a part of the checkpoints' format, so the keys and their order are fixed. A later key on text needs
# no place here, since the tokens are in the fingerprint too.
_SETTINGS = (
    "task order vocab closed_vocab cutoffs verbatim encoding text_field utterance_ids plain_text device seed lowercase "
    "strip_punctuation subwords prune"
)


def _description(options: MaxentOptions, settings: Settings) -> str:
    values = vars(settings) | {"device": None}  # A checkpoint may be resumed on another device.
    described_options = ", ".join(f"{key}={value!r}" for key, value in vars(options).items())
    described_settings = ", ".join(f"{key}={values[key]!r}" for key in _SETTINGS.split())
    return f"(Spec({described_options}), Settings({described_settings}))"


def checkpoints_of(dataset: Dataset, options: MaxentOptions, folder: Path | None) -> Checkpoints:
    """Return the checkpoints in `folder` that belong to this dataset and these options."""
    if folder is None:
        return Checkpoints()
    digest = hashlib.sha256(_description(options, dataset.settings).encode())
    for source in (*dataset.components, dataset.dev):
        if isinstance(source, Listing):
            for section in source.sections:
                digest.update(section.log_probs.data)
        elif source:
            digest.update(source.tokens(dataset.vocabulary).data)
    return Checkpoints(folder, digest.hexdigest())
