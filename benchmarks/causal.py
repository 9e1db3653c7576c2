"""A causal model as a reranker's feature on LibriSpeech's lists, and the time that trees of prefixes save.

    python benchmarks/causal.py [parts=errors,trees] [model=hf:openai-community/gpt2] [precision=float32] [train=dev]
                                [sets=clean,other] [lists=10] [out=runs/causal] [data=FOLDER] [device=cpu]

`errors` trains the perceptron on the lists that `train` names: `dev` for the 600 dev lists alone, or `train` for the
training lists too. The model's scores are kept in `out`, so a second run costs seconds. `trees` scores so many `lists`
of each dev set in several ways. Times are CPU seconds.
"""

import hashlib
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import parse_args, pool, print_table, scratch, train, write_plain

import torchadapt as ta
from torchadapt.adaptation.reading import Reader
from torchadapt.adaptation.settings import Settings
from torchadapt.adaptation.workspace import Workspace
from torchadapt.base.observer import Observer, Stages
from torchadapt.methods import registry
from torchadapt.methods.reranking_training import TrainingLists, adapt_reranker
from torchadapt.metrics.significance import compare_transcripts
from torchadapt.pretrained.causal import CausalModel
from torchadapt.rerank.evaluate import Transcription
from torchadapt.rerank.lists import NbestLists
from torchadapt.rerank.read import read_nbest
from torchadapt.tensors.device import choose_device
from torchadapt.text.source import Source


def lists_of(options: dict[str, str], name: str, part: str) -> NbestLists:
    return read_nbest(Source(f"{options['data']}/nbest/librispeech-{name}-{part}.jsonl.gz"))


class KeptScores(CausalModel):
    """This model keeps its scores, and the `seconds` that the last ones took, in the folder `out`."""

    options: dict[str, str]
    seconds = 0.0

    def file_of(self, texts: list[str]) -> Path:
        key = "\n".join([str(self.reference), self.options["precision"], *texts])
        return Path(self.options["out"], f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.npz")

    def score_lists(self, texts: Any, bounds: Any) -> torch.Tensor:
        if not (file := self.file_of(texts)).exists():
            self.load()
            self.precision, start = self.options["precision"], time.process_time()
            scores = super().score_lists(texts, bounds).cpu().numpy()
            file.parent.mkdir(parents=True, exist_ok=True)
            np.savez(file, scores=scores, seconds=time.process_time() - start)
        with np.load(file) as kept:
            self.seconds = float(kept["seconds"])
            return torch.from_numpy(kept["scores"]).to(self.device)


def errors(options: dict[str, str]) -> Iterator[list[str]]:
    device, defaults, settings = choose_device(options["device"]), registry.options("perceptron"), Settings()
    causal = KeptScores.open(options["model"], device)
    causal.options = options
    if not (run := Path(options["out"], "pool")).exists():
        with scratch() as folder:
            write_plain(pool(options["data"]), folder / "pool.txt")
            train(["method=kn", f"corpora.files={folder}/pool.txt", f"device={options['device']}"], run)
    trigram = ta.load(run, device)
    workspace = Workspace.of(Reader.of(settings, Observer()), Stages(Observer()), device, ExitStack())
    features = {"pool": [trigram], "causal": [causal], "pool and causal": [trigram, causal]}
    for name in options["sets"].split(","):
        parts = {"train": options["train"], "test": "test"} | ({"dev": "dev"} if options["train"] == "train" else {})
        lists = {role: lists_of(options, name, part) for role, part in parts.items()}
        for label, models in features.items():
            given = TrainingLists(lists, models, [model.kind for model in models])
            result = adapt_reranker(given, settings.text, defaults, workspace, defaults)
            chosen = Transcription(lists["test"], result.model.choose(lists["test"]), settings.text)
            paired = compare_transcripts(chosen.best, chosen.first_pass, chosen.references, "word")
            test = result.metrics["test"]
            rates = [f"{100 * test[key]:.2f}" for key in ("baseline_error_rate", "error_rate", "oracle_error_rate")]
            weights = ", ".join(f"{weight:.2f}" for weight in result.model.dense[1:].tolist())
            yield [
                name,
                label,
                weights,
                *rates,
                f"{paired['t_test_p']:.0e}",
                f"{causal.seconds:.0f}" * (causal in models),
            ]


def trees(options: dict[str, str]) -> Iterator[list[str]]:
    from transformers import AutoModelForCausalLM

    model = CausalModel.open(options["model"], choose_device(options["device"]))
    peer = AutoModelForCausalLM.from_pretrained(model.network.name_or_path, dtype=torch.float32).to(model.device)
    texts, lengths = [], []
    for name in options["sets"].split(","):
        lists = lists_of(options, name, "dev")
        spaced = np.linspace(0, len(lists) - 1, int(options["lists"])).astype(int)
        lists = lists.select(np.isin(np.arange(len(lists)), spaced))
        texts, lengths = texts + lists.texts, [*lengths, *lists.lengths]
    bounds = np.cumsum([0, *lengths])

    @torch.no_grad()
    def by_transformers() -> torch.Tensor:
        sequences, scores = [torch.tensor(tokens, device=model.device) for tokens in model.tokens(texts)], []
        for first, end in pairwise(bounds):
            padded = torch.nn.utils.rnn.pad_sequence(sequences[first:end], batch_first=True, padding_value=-100)
            logits = peer(padded[:, :-1].clamp(min=0), use_cache=False).logits
            losses = torch.nn.functional.cross_entropy(logits.flatten(0, 1), padded[:, 1:].flatten(), reduction="none")
            scores.append(-losses.view(end - first, -1).sum(1) / math.log(10))
        return torch.cat(scores)

    def by_trees(precision: Any) -> torch.Tensor:
        model.precision = precision
        return model.score_lists(texts, bounds)

    ways: dict[str, Callable[[], torch.Tensor]] = {
        "Sentence by sentence, in batches of like length": lambda: model.score(texts),
        "Trees": lambda: by_trees("float32"),
        "Trees in bfloat16": lambda: by_trees("bfloat16"),
        "Transformers alone, a list a batch": by_transformers,
    }
    model.score(texts[:10])
    measured = []
    for label, way in ways.items():
        start = time.process_time()
        measured.append((way().cpu(), time.process_time() - start))
        (expected, base), (scores, seconds) = measured[0], measured[-1]
        yield [label, f"{seconds:.1f}", f"{seconds / base:.2f}", f"{float((scores - expected).abs().max()):.5f}"]


def main() -> None:
    defaults = {"model": "hf:openai-community/gpt2", "precision": "float32", "train": "dev", "lists": "10"}
    options, _ = parse_args(
        __doc__, parts="errors,trees", sets="clean,other", out="runs/causal", device="cpu", **defaults
    )
    if "errors" in options["parts"]:
        header = ["Set", "Features", "Weights", "First pass", "Reranked", "Oracle", "p", "Seconds to score the test"]
        print_table(header, errors(options), labels=3)
    if "trees" in options["parts"]:
        print_table(["Scoring", "Seconds", "Share", "Largest difference, log10"], trees(options))


if __name__ == "__main__":
    main()
