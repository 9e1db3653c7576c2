"""The logits processor for people's own calls of Whisper is put together here, from a model and the keys."""

from collections.abc import Mapping
from typing import Any

from ..adaptation.loading import Loader, model_for_speech
from ..adaptation.settings import Settings
from ..base.errors import log, require, unknown_key
from ..decode.fusion.options import FUSION_STEPS
from ..decode.fusion.processor import FusionProcessor
from ..decode.fusion.scorer import Fusion
from ..decode.fusion.tokens import Tokens
from ..tensors.device import choose_device
from ..text.terms import Terms, read_terms
from .guidance import guidance_for


def processor_for(
    model: Any, tokenizer: Any, terms: Terms, background: Any, weights: Mapping[str, Any], given: Settings, load: Loader
) -> FusionProcessor:
    """Return the processor for a model, its path or None. `weights` go before those of a run for Whisper."""
    for key in weights:
        if key not in FUSION_STEPS:
            raise unknown_key(key, list(FUSION_STEPS))
    require(model is not None or terms is not None, "Give fusion a model, terms, or both.")
    model = model_for_speech(model, given, load)
    guidance = guidance_for(model, None, given, load, read_terms(terms, given.files), background)
    tokens = Tokens(tokenizer, guidance.language, model.device if model else choose_device(given.device))
    if guidance.model and guidance.model.kind != "backoff":
        log.warning(
            "generate makes no second pass, so only the model's back-off part is fused. transcribe uses all of it."
        )
    fusion = Fusion(
        tokens, guidance.model and guidance.model.backoff_part(), guidance.background, guidance.terms, guidance.language
    )
    # Only a run for Whisper keeps a background. The weights of any other are for a CTC search.
    stored = model.speech.search if model and model.speech.background is not None else {}
    stored = {key: value for key, value in stored.items() if key in FUSION_STEPS}
    return FusionProcessor(fusion, fusion.defaults.with_keys(stored).with_keys(weights))
