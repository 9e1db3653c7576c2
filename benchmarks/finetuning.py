"""Fine-tuning a causal model: dev perplexity and CPU time, beside plain fine-tuning of all weights.

    python benchmarks/finetuning.py [set=game] [model=hf:distilbert/distilgpt2] [epochs=0.1] [plain_rate=2e-4]

Both train on one thread, on the same batches of the set's train.txt, under the same schedule. The plain loop is the
usual one for Transformers, with Adam on all weights and the whole softmax. The dev text is the references of the set's
dev speech. Word errors are in second_pass.py.
"""

import json
import math
import time
from pathlib import Path

import numpy as np
import torch
from common import parse_args, print_table

import torchadapt as ta
from torchadapt.adaptation.causal_perplexity import causal_fields, sentences_of
from torchadapt.methods import registry
from torchadapt.methods.finetune_text import run_on
from torchadapt.pretrained.causal import CausalModel
from torchadapt.pretrained.finetuning import Finetuning
from torchadapt.pretrained.finetuning_options import FinetuningOptions
from torchadapt.pretrained.low_rank import apply_changes
from torchadapt.pretrained.token_batches import TokenTexts
from torchadapt.tensors.checkpoint import Checkpoints


def ours(model: CausalModel, train: TokenTexts, options: FinetuningOptions) -> int:
    """Train, and return the number of changed weights. Two texts stand in for dev, so that checks take no time."""
    finetuning = Finetuning(model.network, train, train.select(np.arange(2)), options, 0, ta.Observer())
    changes = finetuning.run(Checkpoints(), is_held_out=False)[0]
    apply_changes(model.network, changes)
    return sum(values.numel() for values in changes.values())


def plain(model: CausalModel, train: TokenTexts, options: FinetuningOptions, rate: float) -> int:
    """Train all weights, and return their number."""
    network = model.network.requires_grad_()
    optimiser = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99), fused=True)
    batches = train.batches(options.batch_tokens, np.random.default_rng([0, 0, *b"epoch"]))
    steps = math.ceil(options.epochs * len(batches))
    for step in range(steps):
        inputs, targets = map(torch.from_numpy, train.padded(batches[step % len(batches)]))
        logits = network(input_ids=inputs, use_cache=False).logits
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(logits.flatten(0, 1), targets.flatten()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 5, 1) * (1 - step / steps)
        optimiser.step()
    return sum(values.numel() for values in network.parameters())


def main() -> None:
    keys, _ = parse_args(__doc__, set="game", model="hf:distilbert/distilgpt2", epochs="0.1", plain_rate="2e-4")
    torch.set_num_threads(1)
    folder = Path(keys["data"], "speech", keys["set"])
    options = registry.options("finetune", {"epochs": float(keys["epochs"])})
    references = [json.loads(line)["text"] for line in (folder / "dev.jsonl").read_text("utf-8").splitlines()]
    dev, text = ta.Corpus.from_documents(references), run_on(ta.read_corpus(folder / "train.txt"), options.join, 0)
    trainers = {
        "unchanged": lambda *_: 0,
        "`method=finetune`": ours,
        "all weights, plain loop": lambda *arguments: plain(*arguments, float(keys["plain_rate"])),
    }

    def row(name: str) -> list[str]:
        model = ta.load(keys["model"], "cpu")
        train = TokenTexts.of(model.tokens(sentences_of(text)), 256)
        start = time.process_time()
        weights = trainers[name](model, train, options)
        seconds = time.process_time() - start
        return [name, f"{causal_fields(model, dev)['perplexity']:.1f}", f"{seconds:.0f}", f"{4 * weights / 1e6:.0f}"]

    print_table(["Model", "Dev perplexity", "CPU s", "MB to keep"], map(row, trainers))


if __name__ == "__main__":
    main()
