"""A Whisper model of Transformers is loaded here, and encodes audio. The search of its outputs is `decode/fusion/`."""

from typing import Any

import numpy as np
import torch

from ..base.errors import require
from ..base.observer import Observer
from ..scale.memory import release_freed_memory
from .description import RecogniserInfo
from .files import CONFIG, read_json
from .loading import explaining, load_network, load_part, without_chatter

FRAMES_PER_SECOND = 50

_START, _END, _TRANSCRIBE = "<|startoftranscript|>", "<|endoftext|>", "<|transcribe|>"
_NO_TIMESTAMPS, _PREVIOUS = "<|notimestamps|>", "<|startofprev|>"


def _complete_generation_config(network: Any, ids: dict[str, int], info: RecogniserInfo) -> None:
    """Give the network the generation settings that fine-tuned models often lack. `ids` are the tokeniser's."""
    generation, config = network.generation_config, read_json(info.folder / CONFIG)
    generation.decoder_start_token_id, generation.eos_token_id = ids[_START], ids[_END]
    generation.no_timestamps_token_id, generation.prev_sot_token_id = ids[_NO_TIMESTAMPS], ids[_PREVIOUS]
    generation.is_multilingual = bool(info.languages)
    for key in ("suppress_tokens", "begin_suppress_tokens"):
        if getattr(generation, key, None) is None:
            setattr(generation, key, list(config.get(key) or []))
    layers, heads = network.config.decoder_layers, network.config.decoder_attention_heads
    named = getattr(generation, "alignment_heads", None)
    # A distilled model may still name the heads of its teacher. The upper layers' heads together align well enough.
    if not named or any(layer >= layers or head >= heads for layer, head in named):
        generation.alignment_heads = [[layer, head] for layer in range(layers // 2, layers) for head in range(heads)]


class WhisperRecogniser:
    """This recogniser takes up to `window_seconds` of audio at `sample_rate`.

    Its `network` has a whole `generation_config`, whatever the folder's lacks.
    """

    def __init__(self, info: RecogniserInfo, device: torch.device, observer: Observer | None = None) -> None:
        """Load the model that `describe` gave. `observer` sees the progress of a download."""
        self.info, self.device = info, device
        self.network = load_network("WhisperForConditionalGeneration", info, device, observer)
        self.tokenizer = load_part("WhisperTokenizer", info)
        config, self._ids = self.network.config, self.tokenizer.get_vocab()
        languages = [f"<|{code}|>" for code in info.languages]
        for token in (_START, _END, _TRANSCRIBE, _NO_TIMESTAMPS, _PREVIOUS, *languages):
            is_known = self._ids.get(token, config.vocab_size) < config.vocab_size
            require(is_known, f"{info.name}: its tokeniser does not fit it, at {token}. Save its own processor again.")
        self.window_seconds: int = config.max_source_positions // FRAMES_PER_SECOND
        from transformers import WhisperFeatureExtractor

        with without_chatter(), explaining(info):
            _complete_generation_config(self.network, self._ids, info)
            self._extractor = WhisperFeatureExtractor(config.num_mel_bins, chunk_length=self.window_seconds)
        self.sample_rate: int = self._extractor.sampling_rate
        total = sum(weights.detach().sum() for weights in self.network.parameters())
        require(bool(total.isfinite()), f"{info.name} gives NaN. Its weights are damaged: get them again.")

    def prompt(self, language: str) -> list[int]:
        """Return the tokens that ask for a transcript in this language, without timestamps."""
        code = self.info.whisper_language(language)
        task = [f"<|{code}|>", _TRANSCRIBE] if self.info.languages else []
        return [self._ids[token] for token in (_START, *task, _NO_TIMESTAMPS)]

    @torch.no_grad()
    def encode(self, samples: np.ndarray) -> torch.Tensor:
        """Return the encoder's outputs [frames, width] on the device, for mono `samples` padded to a whole window."""
        features = self._extractor(samples, sampling_rate=self.sample_rate, return_tensors="pt").input_features
        encoded: torch.Tensor = self.network.model.encoder(features.to(self.device)).last_hidden_state[0]
        release_freed_memory()
        return encoded
