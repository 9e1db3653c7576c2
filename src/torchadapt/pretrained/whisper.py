"""A Whisper model of Transformers is loaded here, and encodes audio. The search of its outputs is `decode/fusion/`."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
import torch

from ..base.errors import require
from ..base.observer import Observer
from ..scale.memory import release_freed_memory
from .description import RecogniserInfo, token_bytes
from .files import CONFIG, read_json
from .loading import explaining, load_network, load_part, without_chatter

_FRAMES_PER_SECOND = 50
_SMOOTHED_FRAMES = 7
_PADDING_FRAMES = 100  # Alignment needs no more of the padding than this, and short audio is much quicker without it.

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

    frame_seconds = 1 / _FRAMES_PER_SECOND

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
        self.window_seconds: int = config.max_source_positions // _FRAMES_PER_SECOND
        from transformers import WhisperFeatureExtractor

        with without_chatter(), explaining(info):
            _complete_generation_config(self.network, self._ids, info)
            self._extractor = WhisperFeatureExtractor(config.num_mel_bins, chunk_length=self.window_seconds)
        self.sample_rate: int = self._extractor.sampling_rate
        sums = torch.stack([weights.detach().sum() for weights in self.network.parameters()])
        require(bool(sums.isfinite().all()), f"{info.name} gives NaN. Its weights are damaged: get them again.")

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

    def spellings(self, tokens: Sequence[int]) -> list[bytes]:
        """Return the bytes that each token adds to a text. The end and the tokens after it add none."""
        pieces, end = self.tokenizer.convert_ids_to_tokens(list(tokens)), self._ids[_END]
        return [token_bytes(piece) if token < end else b"" for token, piece in zip(tokens, pieces, strict=True)]

    def _projections(self, encoded: torch.Tensor, tokens: list[int], layers: set[int]) -> dict[Any, torch.Tensor]:
        """Run the decoder on the tokens, and return the outputs of these layers' query and key projections."""
        decoder, outputs = self.network.model.decoder, {}

        def keep(module: Any, _: Any, output: torch.Tensor) -> None:
            outputs[module] = output[0]

        with ExitStack() as hooks:
            for cross in (decoder.layers[layer].encoder_attn for layer in layers):
                for projection in (cross.q_proj, cross.k_proj):
                    hooks.enter_context(projection.register_forward_hook(keep))
            ids = torch.tensor([tokens], device=self.device)
            decoder(input_ids=ids, encoder_hidden_states=encoded[None], use_cache=False)
        return outputs

    @torch.inference_mode()
    def attention(
        self, encoded: torch.Tensor, language: str, tokens: Sequence[int], frames: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return how well each token, and then the end, fits each of the first `frames`, and its attention to them.

        Both are [tokens + 1, frames] and means over the alignment heads. The fit is the attention, standardised over
        the tokens and smoothed over time.
        """
        prompt, heads = self.prompt(language), self.network.generation_config.alignment_heads
        sequence = [*prompt, *tokens][: self.network.config.max_target_positions]
        projected = self._projections(encoded[: frames + _PADDING_FRAMES], sequence, {layer for layer, _ in heads})
        # A token is heard at the position that predicts it. Any beyond the decoder's reach share its last position.
        rows = torch.arange(len(prompt) - 1, len(prompt) + len(tokens), device=self.device).clamp(max=len(sequence) - 1)
        fit, attention = torch.zeros(2, len(rows), frames, device=self.device)
        for layer, head in heads:
            cross = self.network.model.decoder.layers[layer].encoder_attn
            own = slice(head * cross.head_dim, (head + 1) * cross.head_dim)
            queries, keys = projected[cross.q_proj][:, own], projected[cross.k_proj][:frames, own]
            weights = (queries @ keys.T * cross.scaling).softmax(1)
            deviation, mean = torch.std_mean(weights, 0, correction=0)
            standard = (weights[rows] - mean) / deviation.clamp(min=1e-12)
            padded = torch.nn.functional.pad(standard, (_SMOOTHED_FRAMES // 2,) * 2, mode="replicate")
            fit += padded.unfold(1, _SMOOTHED_FRAMES, 1).median(2).values
            attention += weights[rows]
        return (fit / len(heads)).cpu().numpy(), (attention / len(heads)).cpu().numpy()
