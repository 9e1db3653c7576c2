"""Tiny causal models with random weights, in folders as Transformers saves them, and a slow way to score with them."""

import math

import pytest
import torch

END = "<|endoftext|>"
COMMIT = "0123456789abcdef0123456789abcdef01234567"
WORDS = [f"{initial}{number}" for initial in "wW" for number in range(10)]

_LLAMA = {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2, "num_key_value_heads": 1}
_LLAMA |= {"intermediate_size": 16, "head_dim": 8}
SIZES = {
    "gpt2": {"n_embd": 16, "n_layer": 2, "n_head": 2},
    "llama": _LLAMA,
    "mistral": _LLAMA | {"sliding_window": 10},
    "gemma2": _LLAMA | {"final_logit_softcapping": 1.0},
    "opt": {"hidden_size": 16, "num_hidden_layers": 2, "num_attention_heads": 2, "ffn_dim": 16},
    "gpt_neo": {"hidden_size": 16, "num_layers": 2, "num_heads": 2, "window_size": 10}
    | {"attention_types": [[["global", "local"], 1]]},
    "bloom": {"hidden_size": 16, "n_layer": 2, "n_head": 2},
    "mpt": {"d_model": 16, "n_layers": 2, "n_heads": 2},
    "mamba": {"hidden_size": 16, "num_hidden_layers": 1, "state_size": 4},
    "bert": {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 16},
}


def write_causal(folder, architecture="gpt2", seed=0, special=True, **keys):
    """Save a model whose tokens are `WORDS` and some marks, with start and end tokens if `special`."""
    transformers = pytest.importorskip("transformers", reason="the extra speech is not installed")
    from tokenizers import Tokenizer, models, pre_tokenizers

    tokens = ["?", END, ".", ",", *WORDS]
    words = Tokenizer(models.WordLevel({token: place for place, token in enumerate(tokens)}, unk_token="?"))
    words.pre_tokenizer = pre_tokenizers.Whitespace()
    marks = {"bos_token": END, "eos_token": END} if special else {}
    transformers.PreTrainedTokenizerFast(tokenizer_object=words, **marks).save_pretrained(folder)
    ids = dict.fromkeys(["bos_token_id", "eos_token_id"], 1 if special else None) | {"pad_token_id": None}
    settings = {"vocab_size": len(tokens), "initializer_range": 0.3} | ids | SIZES[architecture] | keys
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        config = transformers.AutoConfig.for_model(architecture, **settings)
        transformers.AutoModelForCausalLM.from_config(config).save_pretrained(folder)
    return folder


def use_hub_cache(monkeypatch, folder):
    """Make `folder` the cache of the Hugging Face Hub, which then cannot be reached."""
    hub = pytest.importorskip("huggingface_hub", reason="the extra speech is not installed")

    def offline(*arguments, **keys):
        raise ConnectionError

    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(folder))
    monkeypatch.setattr(hub, "model_info", offline)


def write_cached(cache, commit=COMMIT, **keys):
    """Put a model into the Hub's `cache` as the latest commit of `example/tiny`."""
    (cache / "models--example--tiny" / "refs").mkdir(parents=True, exist_ok=True)
    (cache / "models--example--tiny" / "refs" / "main").write_text(commit)
    return write_causal(cache / "models--example--tiny" / "snapshots" / commit, **keys)


@torch.no_grad()
def plain_scores(folder, sequences):
    """Return the log10 probabilities of token sequences by Transformers alone, one at a time."""
    from transformers import AutoModelForCausalLM

    network, scores = AutoModelForCausalLM.from_pretrained(folder), []
    for tokens in sequences:
        log_probs = network(torch.tensor([tokens[:-1]])).logits[0].log_softmax(1)
        scores.append(sum(float(log_probs[place, token]) for place, token in enumerate(tokens[1:])) / math.log(10))
    return scores
