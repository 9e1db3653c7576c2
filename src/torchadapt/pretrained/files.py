"""A model is a folder, or a name on the Hugging Face Hub. This module gives the folder that holds its files.

What the cache holds is used without asking the Hub, so that a model works offline and never changes unasked.
"""

import io
import json
import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..base.errors import InputError, require
from ..base.observer import Observer

CONFIG, MERGES = "config.json", "merges.txt"
_WEIGHTS, _WEIGHTS_INDEX = "model.safetensors", "model.safetensors.index.json"
_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*", re.ASCII)
_HUB_SECONDS = 10
_ONLY_SAFETENSORS = "Other weight files can run code, and are not read. Choose a model with safetensors weights."


def require_library(module: str) -> None:
    """Say how to install the extra `speech` if this module of it is missing."""
    require(
        find_spec(module), f"Pretrained models need the package {module}. Install it: pip install 'torchadapt[speech]'"
    )


@contextmanager
def quiet(library: str) -> Iterator[None]:
    """Silence a library's log within the block."""
    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def read_json(path: Path) -> dict[str, Any]:
    """Return the object in one of a model's JSON files, or an empty one if there is no such file."""
    if not path.is_file():
        return {}
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, OSError, RecursionError) as error:
        line = getattr(error, "lineno", None)
        raise InputError.at(path, line, "is not readable as JSON. Copy or download the model again.") from None
    if not isinstance(content, dict):
        raise InputError.at(path, None, "holds no JSON object. Copy or download the model again.")
    return content


def is_folder(name: str) -> bool:
    """Tell whether a model's name stands for a folder on this machine."""
    return os.path.isdir(os.path.expanduser(name))


class _ProgressLine(io.StringIO):
    """This stream passes each state of a progress bar to an observer."""

    def __init__(self, observer: Observer) -> None:
        super().__init__()
        self._observer = observer

    def write(self, text: str) -> int:
        if line := text.strip():
            self._observer.progress(line)
        return len(text)


def _bar_for(observer: Observer) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):
        def __init__(self, *arguments: Any, name: Any = None, **keys: Any) -> None:
            display = {"file": _ProgressLine(observer), "disable": False, "ncols": 70, "desc": "download"}
            super().__init__(*arguments, **keys | display)

    return Bar


def _hub_error(name: str, revision: str | None, error: Exception) -> InputError:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status == 404 and revision:
        return InputError(f"{name}@{revision} is not on the Hugging Face Hub. Check the name and the revision.")
    if status in (401, 403, 404):
        remedy = "For a private or gated model, run `hf auth login` first."
        if "/" not in name:
            remedy = "It starts with the model's owner, as in openai/whisper-base."
        return InputError(
            f"{name} is neither a folder here nor a model that you may read on the Hugging Face Hub. Check the name. "
            + remedy
        )
    if isinstance(error, OSError) and error.errno and not isinstance(error, ConnectionError | TimeoutError):
        return InputError(f"{name} cannot be stored ({error.strerror}). Make room, or set HF_HOME to another folder.")
    return InputError(
        f"{name} is not on this machine, and the Hugging Face Hub cannot be reached ({status or type(error).__name__})."
        " Go online once to download it, and unset HF_HUB_OFFLINE, or give a folder that holds the model."
    )


def _download(name: str, wanted: Callable[[str], bool], revision: str | None, observer: Observer | None) -> Path:
    """Download the wanted files at the top of a model's repository, and return their folder in the cache."""
    import huggingface_hub as hub

    bar = _bar_for(observer) if observer else None
    try:
        with quiet("huggingface_hub"):
            # This request fails at once when offline, whereas a download would try again and again.
            listing = hub.model_info(name, revision=revision, timeout=_HUB_SECONDS).siblings or []
            files = {file.rfilename for file in listing if "/" not in file.rfilename}
            require(CONFIG in files, f"{name} has no {CONFIG}, so it is not a Transformers model. Choose another.")
            require(files & {_WEIGHTS, _WEIGHTS_INDEX}, f"{name} has no {_WEIGHTS}. {_ONLY_SAFETENSORS}")
            # The config comes last, so that a download which was cut short does not pass for whole.
            for file in sorted(filter(wanted, files - {CONFIG})):
                hub.hf_hub_download(name, file, revision=revision, tqdm_class=bar)
            return Path(hub.hf_hub_download(name, CONFIG, revision=revision, tqdm_class=_bar_for(Observer()))).parent
    except InputError:
        raise
    except Exception as error:  # The Hub's client passes on the errors of its HTTP library, which have no common base.
        raise _hub_error(name, revision, error) from None


def settings_folder(name: str, is_whole: Callable[[Path], bool], revision: str | None = None) -> Path:
    """Return a folder with the model's small files. They are downloaded unless the cache's folder `is_whole`."""
    if is_folder(name):
        folder = Path(name).expanduser()
        if not (folder / CONFIG).is_file():
            raise InputError.at(name, None, f"has no {CONFIG}. Give the folder of a model of Transformers.")
        return folder
    if os.path.exists(name) or not _HUB_NAME.fullmatch(name):
        raise InputError.at(name, None, "is not a folder. Give a model's folder, or its name on the Hugging Face Hub.")
    require_library("huggingface_hub")
    from huggingface_hub import try_to_load_from_cache

    with suppress(ValueError):  # The Hub refuses the name below.
        config = try_to_load_from_cache(name, CONFIG, revision=revision)
        if isinstance(config, str) and is_whole(Path(config).parent):
            return Path(config).parent
    return _download(name, lambda file: file.endswith((".json", ".model")) or file == MERGES, revision, Observer())


def weight_files(folder: Path) -> set[str]:
    """Return the names of the files that should hold a model's weights."""
    shards = {} if (folder / _WEIGHTS).is_file() else read_json(folder / _WEIGHTS_INDEX).get("weight_map")
    return set(map(str, shards.values())) if shards and isinstance(shards, dict) else {_WEIGHTS}


def _names_code(config: Any) -> bool:
    """Tell whether a config asks Transformers for kernels from the Hub, or for a weight file of its own choice."""
    return isinstance(config, dict) and any(
        (key.endswith("_implementation") and re.search("/|flash", str(value)))
        or (key in ("transformers_weights", "quantization_config") and value)
        or _names_code(value)
        for key, value in config.items()
    )


def fetch_weights(name: str, folder: Path, observer: Observer | None = None) -> None:
    """See that the folder from `settings_folder` holds the weights, and that loading it reads only safetensors."""
    if _names_code(read_json(folder / CONFIG)) or (folder / "adapter_config.json").exists():
        raise InputError(
            f"{name} asks for kernels, adapters or weight files of its own, which may run code. "
            "Save it as a plain model with save_pretrained, and give that folder."
        )
    files = weight_files(folder)
    are_safe = all(re.fullmatch(r"[^/\\]+\.safetensors", file) for file in files)
    require(are_safe, f"{name}: {_WEIGHTS_INDEX} names files that are not its own safetensors. {_ONLY_SAFETENSORS}")
    if not is_folder(name) and not all((folder / file).is_file() for file in files):
        # The cache names a folder after its revision.
        _download(name, files.__contains__, folder.name, observer)
    for file in sorted(files):
        require((folder / file).is_file(), f"{name} has no {file}. {_ONLY_SAFETENSORS}")
