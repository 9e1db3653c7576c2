"""Tiny CTC and Whisper recognisers with random weights, in folders as Transformers saves them."""

import json
import wave

import numpy as np
import pytest
import torch

LABELS = ["<pad>", "<s>", "</s>", "<unk>", "|", *"ETAONIHSRDLUMWCFGYPBVK'XJQZ"]
RATE = 16000
WHISPER_WORDS = ["the", "a", "cat", "dog", "sat", "ran", "on", "mat", "and", "to", "of", "ship", "The", "Ur", "Quan"]
WHISPER_LANGUAGES = ["en", "zh", "de", "fr", "ja"]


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


def _whisper_tokenizer(transformers, words):
    """Make a byte-level tokeniser in Whisper's layout: bytes, pieces, the end, other special tokens, timestamps."""
    from tokenizers.pre_tokenizers import ByteLevel

    tokens, merges = sorted(ByteLevel.alphabet()), []
    for word in words:
        ((spelling, _),) = ByteLevel(add_prefix_space=True, use_regex=False).pre_tokenize_str(word)
        for length in range(2, len(spelling) + 1):
            if spelling[:length] not in tokens:
                tokens.append(spelling[:length])
                merges.append((spelling[: length - 1], spelling[length - 1]))
    vocabulary = {token: place for place, token in enumerate([*tokens, "<|endoftext|>"])}
    tokenizer = transformers.WhisperTokenizer(vocab=vocabulary, merges=merges)
    tasks = ["translate", "transcribe", "startoflm", "startofprev", "nocaptions", "notimestamps"]
    special = [f"<|{name}|>" for name in ["startoftranscript", *WHISPER_LANGUAGES, *tasks]]
    tokenizer.add_special_tokens({"additional_special_tokens": special})
    tokenizer.add_tokens([f"<|{step / 50:.2f}|>" for step in range(4)])
    return tokenizer


def tiny_whisper(folder, words=WHISPER_WORDS, seed=0, multilingual=True, mel_bins=80):
    """Save a Whisper that hears some of `words` in any sound, each as one token, and then ends. Return its folder."""
    transformers = pytest.importorskip("transformers", reason="the extra speech is not installed")
    tokenizer = _whisper_tokenizer(transformers, words)
    ids = tokenizer.get_vocab()
    start, end = ids["<|startoftranscript|>"], ids["<|endoftext|>"]
    marks = {"decoder_start_token_id": start, "bos_token_id": end, "eos_token_id": end, "pad_token_id": end}
    marks["begin_suppress_tokens"] = [ids["Ġ"], end]
    marks["suppress_tokens"] = [ids["#"], start, *range(ids["<|translate|>"], ids["<|notimestamps|>"])]
    sizes = {"d_model": 16, "encoder_layers": 1, "decoder_layers": 2, "max_target_positions": 64}
    for side in ("encoder", "decoder"):
        sizes |= {f"{side}_attention_heads": 2, f"{side}_ffn_dim": 16}
    config = transformers.WhisperConfig(vocab_size=len(ids), num_mel_bins=mel_bins, init_std=0.3, **sizes, **marks)
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        torch.manual_seed(seed)
        network = transformers.WhisperForConditionalGeneration(config)
        decoder = network.model.decoder
        # The first dimension of the output is constant, so that it acts as a bias towards words and the end.
        decoder.layer_norm.weight[0], decoder.layer_norm.bias[0] = 0, 12
        decoder.embed_tokens.weight[:, 0] = 0
        decoder.embed_tokens.weight[tokenizer.encode(" " + " ".join(words), add_special_tokens=False), 0] = 1
        decoder.embed_positions.weight.normal_(std=6)  # Positions that differ much keep it from repeating itself.
        # The second grows with the position, and so does the probability of the end.
        decoder.embed_positions.weight[:, 1] = 6.0 * (torch.arange(64) - 8)
        decoder.embed_tokens.weight[:, 1] = 0
        decoder.embed_tokens.weight[end] = 0
        decoder.embed_tokens.weight[end, :2] = torch.tensor([0.5, 4.0])
    marks |= {"no_timestamps_token_id": ids["<|notimestamps|>"], "prev_sot_token_id": ids["<|startofprev|>"]}
    if multilingual:
        marks["lang_to_id"] = {f"<|{code}|>": ids[f"<|{code}|>"] for code in WHISPER_LANGUAGES}
        marks["task_to_id"] = {task: ids[f"<|{task}|>"] for task in ("translate", "transcribe")}
    network.generation_config = transformers.GenerationConfig(
        is_multilingual=multilingual, alignment_heads=[[1, 0], [1, 1]], max_length=64, **marks
    )
    for part in (network, tokenizer, transformers.WhisperFeatureExtractor(mel_bins)):
        part.save_pretrained(folder)
    return folder


def noise(seconds, seed=0, level=0.2):
    return (level * np.random.default_rng(seed).standard_normal(round(seconds * RATE))).astype(np.float32)


def write_wav(path, samples):
    """Write mono samples at 16 kHz with 16 bits, and return the path."""
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes((np.clip(samples, -1, 1) * 32767).round().astype("<i2").tobytes())
    return path
