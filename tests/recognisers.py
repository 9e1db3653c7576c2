"""Tiny CTC recognisers with random weights, in folders as Transformers saves them."""

import json
import wave

import numpy as np
import pytest
import torch

LABELS = ["<pad>", "<s>", "</s>", "<unk>", "|", *"ETAONIHSRDLUMWCFGYPBVK'XJQZ"]
RATE = 16000


def write_processor(folder, labels=LABELS, extractor="Wav2Vec2FeatureExtractor"):
    """Write the files of a tokeniser of `labels`, and of a feature extractor with its defaults."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "vocab.json").write_text(json.dumps({label: place for place, label in enumerate(labels)}))
    (folder / "tokenizer_config.json").write_text(json.dumps({"pad_token": "<pad>", "word_delimiter_token": "|"}))
    (folder / "preprocessor_config.json").write_text(json.dumps({"feature_extractor_type": extractor}))
    return folder


def write_tiny_recogniser(folder, labels=LABELS, seed=0):
    """Save a wav2vec 2.0 with frames of 20 ms, which hears made-up words in loud noise. Return its folder."""
    transformers = pytest.importorskip("transformers", reason="the extra speech is not installed")
    sizes = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 16}
    convolutions = {"conv_dim": (8, 8), "conv_stride": (20, 16), "conv_kernel": (20, 20)}
    positions = {"num_conv_pos_embeddings": 4, "num_conv_pos_embedding_groups": 2}
    config = transformers.Wav2Vec2Config(vocab_size=len(labels), **sizes, **convolutions, **positions)
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        torch.manual_seed(seed)
        network = transformers.Wav2Vec2ForCTC(config)
        # Like a real recogniser, it is sure of most frames, and many of them are blanks or spaces.
        network.lm_head.weight.normal_(std=4)
        network.lm_head.bias[[labels.index("<pad>"), labels.index("|")]] = torch.tensor([30.0, 20.0])
    network.save_pretrained(folder)
    return write_processor(folder, labels)


def noise(seconds, seed=0, level=0.2):
    return (level * np.random.default_rng(seed).standard_normal(round(seconds * RATE))).astype(np.float32)


def write_wav(path, samples):
    """Write mono samples at 16 kHz with 16 bits, and return the path."""
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes((np.clip(samples, -1, 1) * 32767).round().astype("<i2").tobytes())
    return path
