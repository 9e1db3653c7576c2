"""A causal model is found here by its name or folder, and found again by the reference that a run keeps.

This module imports neither torch nor Transformers.
"""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from ..base.errors import InputError, quote, require
from ..text.hub import HUB_PREFIX
from .files import CONFIG, MERGES, fetch_weights, is_folder, read_json, settings_folder, weight_files

_DIGEST = "sha256:"
_TOKENISERS = ("tokenizer.json", "tokenizer.model", "vocab.json", "spiece.model")
SUGGESTION = "Choose a causal model, such as hf:distilbert/distilgpt2."


@dataclass(frozen=True)
class CausalReference:
    """A reference names one version of a model.

    It is a `name` on the Hugging Face Hub with the hash of a commit as its `revision`, or the absolute path of a folder
    with a digest of the model's files.
    """

    name: str
    revision: str

    @property
    def is_folder(self) -> bool:
        return self.revision.startswith(_DIGEST)

    def __str__(self) -> str:
        return self.name if self.is_folder else f"{HUB_PREFIX}{self.name}@{self.revision}"


@dataclass(frozen=True)
class CausalInfo:
    """This describes the causal model `name`, whose files are in `folder`. The weights may yet have to be fetched."""

    name: str
    folder: Path
    revision: str
    kind = kind_name = "causal"

    @property
    def reference(self) -> CausalReference:
        return CausalReference(self.name, self.revision)


def _has_tokeniser(folder: Path) -> bool:
    has_merges = (folder / MERGES).is_file()
    return any((folder / file).is_file() for file in _TOKENISERS if file != "vocab.json" or has_merges)


def _require_causal(name: str, folder: Path) -> None:
    """Refuse what the config shows to be another kind of model. Loading tests the behaviour of the rest."""
    config = read_json(folder / CONFIG)
    architectures = config.get("architectures")
    architecture = str(architectures[0]) if architectures and isinstance(architectures, list) else ""
    if architecture.endswith(("ForMaskedLM", "ForPreTraining")):
        raise InputError(f"{name} is a masked model, which gives no probability of a sentence. {SUGGESTION}")
    if config.get("is_encoder_decoder") or architecture.endswith(("ForCTC", "Classification", "QuestionAnswering")):
        what = quote(architecture or str(config.get("model_type")))
        raise InputError(f"{name} is a {what}, not a causal language model. {SUGGESTION}")
    require(_has_tokeniser(folder), f"{name} has no tokenizer.json. Save the model's tokeniser into the same folder.")


def _digest(folder: Path) -> str:
    """Return a digest of the files that decide a model's scores."""
    digest = hashlib.sha256()
    for name in sorted({CONFIG, MERGES, "tokenizer_config.json", *_TOKENISERS, *weight_files(folder)}):
        if (folder / name).is_file():
            with (folder / name).open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return _DIGEST + digest.hexdigest()


def find_causal(entry: str | os.PathLike[str]) -> CausalInfo:
    """Describe `hf:NAME`, `hf:NAME@REVISION` or a folder. Of a model on the Hub, this fetches only the small files."""
    name, revision = os.fspath(entry), ""
    if not is_folder(name):
        name = name.removeprefix(HUB_PREFIX)
    if not is_folder(name):
        name, _, revision = name.partition("@")
        require(name, f"{HUB_PREFIX} lacks a name. {SUGGESTION}")
        require(not is_folder(name), f"{name} is a folder here, which has no revisions. Leave @{revision} out.")
    folder = settings_folder(name, _has_tokeniser, revision or None)
    _require_causal(name, folder)
    if not is_folder(name):
        return CausalInfo(name, folder, folder.name)  # The cache names a folder after its commit.
    fetch_weights(name, folder)
    return CausalInfo(os.path.abspath(folder), folder.absolute(), _digest(folder))


def find_again(reference: CausalReference) -> CausalInfo:
    """Describe the very model that a run was trained with, or say that it is absent or has changed."""
    needs = f"This run needs the causal model {reference}"
    if reference.is_folder and not is_folder(reference.name):
        raise InputError(f"{needs}, and that folder is gone. Put it back or link to it there, or train the run again.")
    try:
        info = find_causal(str(reference))
    except InputError as error:
        raise InputError(f"{needs}. {error}") from None
    require(
        info.revision == reference.revision,
        f"{needs}, whose files have changed since. Put the earlier files back, or train the run again.",
    )
    return info
