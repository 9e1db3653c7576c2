"""A search is described here, so that a reranker can tell whether it gets lists like those it was trained on."""

import hashlib
from collections.abc import Mapping
from typing import Any

from ..base.path_keys import absolute
from ..models.first_pass import FirstPass
from ..pretrained.description import RecogniserInfo
from ..pretrained.files import is_folder
from ..tensors.ops import to_numpy
from .guidance import Guidance


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:8]


def _model_digest(model: Any) -> str:
    """Return what a run's two model files have in common, on any device, and another model is unlikely to have."""
    part = model.backoff_part().loaded()
    means = [
        f"{to_numpy(log_probs).clip(-99).mean(dtype=float):.3f}" for log_probs in part.log_probs[1:] if len(log_probs)
    ]
    return _digest((model.kind, list(map(int, part.sizes)), means))


def described(
    info: RecogniserInfo, guidance: Guidance, keys: Mapping[str, Any], count: int, written: bool, rerank: Any = None
) -> FirstPass:
    """Describe the search of a recogniser's outputs under the `keys`, and then any second pass by `rerank`."""
    terms = sorted((term.written, term.said, float(term.weight)) for term in guidance.terms)
    return FirstPass(
        asr=absolute(info.name) if is_folder(info.name) else info.name,
        language=guidance.language,
        count=count,
        written=written,
        model=_model_digest(guidance.model) if guidance.model else "",
        terms=_digest(terms) if terms else "",
        search=" ".join(f"{key}={value:g}" for key, value in sorted(keys.items())),
        rerank="" if rerank is None else getattr(rerank, "kind", None) or str(rerank),
        kind=info.kind,
    )
