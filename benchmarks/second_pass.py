"""Word errors and CPU time of each step of a second pass, on wav2vec2's stored outputs for recorded speech.

    python benchmarks/second_pass.py [set=game] [tables=weights,steps] [steps=neural,classes,tuned,reranker]
                                     [neural=hf:distilbert/distilgpt2] [models=runs/second_pass] [data=FOLDER]

`weights` shows the errors on dev by the keys `rescore.*`, from which the defaults were chosen. `steps` gives the errors
on test under those defaults, and trains the reranker on dev. The runs and the neural scores are kept in `models`;
remove it to make them again. A neural score is kept with its share of the CPU time that its batch took.
"""

import json
import logging
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from common import parse_args, print_table
from speech_sets import BLANK, LABELS, Speech, trained

import torchadapt as ta
from torchadapt.adaptation.second_pass import rescorer_of
from torchadapt.cli.patches.attributes import replaced
from torchadapt.decode.hypotheses import Hypothesis, respelt
from torchadapt.decode.options import RESCORED_COUNT
from torchadapt.methods import reranking_training
from torchadapt.metrics.error_rate import distances
from torchadapt.metrics.significance import compare_transcripts
from torchadapt.rerank.options import RescoreOptions
from torchadapt.speech.first_pass import described
from torchadapt.speech.guidance import Guidance
from torchadapt.speech.reranking import reranking_for
from torchadapt.speech.written import respeller_of_search

ASR = SimpleNamespace(name="facebook/wav2vec2-base-960h", kind="ctc", labels=LABELS, blank=BLANK)
TUNING_EPOCHS = 1.5
DEV_MARGIN = 8.0
"""No dev hypothesis that is further behind gets a neural score."""

Lists = list[list[Hypothesis]]


class KeptScores:
    """This takes the place of a causal model's `score_lists`, and scores only the texts that the file `path` lacks.

    `saved_seconds` grows by the CPU time that the other texts once took.
    """

    def __init__(self, model: Any, path: Path) -> None:
        self._score_lists, self._path, self.saved_seconds = model.score_lists, path, 0.0
        self._kept = json.loads(path.read_text("utf-8")) if path.exists() else {}
        model.score_lists = self

    def __call__(self, texts: Sequence[str], bounds: Sequence[int]) -> torch.Tensor:
        self.saved_seconds += sum(self._kept[text][1] for text in texts if text in self._kept)
        is_new = np.array([text not in self._kept for text in texts])
        if new := [text for text in texts if text not in self._kept]:
            start = time.process_time()
            scores = self._score_lists(new, np.unique(np.append(0, is_new.cumsum())[bounds])).tolist()
            share = (time.process_time() - start) / len(new)
            self._kept |= {text: [score, share] for text, score in zip(new, scores, strict=True)}
            self._path.write_text(json.dumps(self._kept), "utf-8")
        return torch.tensor([self._kept[text][0] for text in texts])


@dataclass(frozen=True)
class Step:
    """A step gives `lists` in so many CPU `seconds`, and is tested against the step that it comes `after`."""

    name: str
    lists: Lists
    seconds: float
    after: "Step | None" = None

    @property
    def texts(self) -> list[str]:
        return [hypotheses[0].text for hypotheses in self.lists]


def searched(name: str, model: Any, speech: Speech, count: int, after: Step | None = None) -> Step:
    decoder = ta.CTCDecoder(model, LABELS, BLANK, written=False)
    start = time.process_time()
    lists = decoder.decode(speech.outputs, count=count)
    return Step(name, lists, time.process_time() - start, after)


def guidance_of(model: Any) -> Guidance:
    return Guidance(model=model, terms=model.speech.terms)


def reranked(name: str, before: Step, model: Any, second: Any, kept: Sequence[KeptScores], **keys: float) -> Step:
    """Rerank the lists that `model` gave with the model `second`, as `transcribe` does."""
    reranking = reranking_for(second, RescoreOptions(**keys), model, guidance_of(model), ASR, {})
    start = time.process_time() + sum(scores.saved_seconds for scores in kept)
    lists = reranking.reordered(before.lists)
    seconds = time.process_time() + sum(scores.saved_seconds for scores in kept) - start
    return Step(name, lists, before.seconds + seconds, before)


def dev_lists(model: Any, dev: Speech) -> tuple[Lists, list[dict[str, int]]]:
    """Return the lists within `DEV_MARGIN`, with their written forms, and the errors of each of their texts."""
    respeller = respeller_of_search(model, guidance_of(model), ASR, wanted=True)
    lists, errors = [], []
    for found, reference in zip(searched("", model, dev, RESCORED_COUNT).lists, dev.references, strict=True):
        close = [one for one in found if one.score >= found[0].score - DEV_MARGIN]
        counts = distances([one.text for one in close], [reference] * len(close), "word").tolist()
        lists.append(respelt(close, respeller))
        errors.append({respeller.text(one.text): count for one, count in zip(close, counts, strict=True)})
    return lists, errors


def print_weights(name: str, second: Any, lists: Lists, errors: list[dict[str, int]]) -> None:
    """Print the dev errors by weight: for some bonuses at the widest margin, and for shortlists at the usual bonus.

    The last column has no limit on the cost of a list's best hypothesis.
    """
    max_cost = RescoreOptions().for_causal_model["max_cost"]

    def errors_at(**keys: float) -> str:
        best = rescorer_of(second, RescoreOptions(**{"margin": DEV_MARGIN, "max_cost": max_cost} | keys)).reordered(
            lists
        )
        return str(sum(by_text[found[0].text] for by_text, found in zip(errors, best, strict=True)))

    columns = [{"word_bonus": bonus} for bonus in (0.0, 1.0, 2.0)]
    columns += [{"count": count, "margin": margin} for count, margin in product((10, 30), (2.0, 4.0, 6.0))]
    columns.append({"margin": 4.0, "max_cost": 1000.0})
    header = [" ".join(f"{key}={value:g}" for key, value in keys.items()) for keys in columns]
    weights = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
    rows = [[f"{weight:g}", *(errors_at(weight=weight, **keys) for keys in columns)] for weight in weights]
    print(f"\n{name} on dev, where the first pass makes {errors_at(weight=0.0, word_bonus=0.0)} errors\n")
    print_table(["Weight", *header], rows)


def trained_reranker(model: Any, lists: Lists, references: list[str], features: dict[str, Any], path: Path) -> Any:
    """Write the lists as `transcribe` would, and train a perceptron on them with the causal models as features."""
    first_pass = described(ASR, guidance_of(model), {}, RESCORED_COUNT, written=True).header()
    with path.open("w", encoding="utf-8") as file:
        for number, (found, reference) in enumerate(zip(lists, references, strict=True)):
            hyps = [{"text": one.text, "score": one.score} for one in found]
            print(json.dumps({"id": str(number), "first_pass": first_pass, "ref": reference, "hyps": hyps}), file=file)
    with replaced(reranking_training, "feature_model", lambda source, *_: features[source.name]):
        result = ta.adapt(list(features), path, method="perceptron", device="cpu")
    print(f"\nThe reranker: {result.metrics['parameters']}")
    return result.model


def print_steps(steps: list[Step], references: list[str]) -> None:
    words = sum(len(reference.split()) for reference in references)

    def p_value(step: Step, other: Step | None) -> str:
        if other is None or other is step:
            return ""
        return f"{compare_transcripts(step.texts, other.texts, references, 'word')['matched_pairs_p']:.2g}"

    def cells(step: Step) -> list[str]:
        errors = int(distances(step.texts, references, "word").sum())
        tests = [step.after.name if step.after else "", p_value(step, step.after), p_value(step, steps[0])]
        return [step.name, str(errors), f"{errors / words:.2%}", *tests, f"{step.seconds:.1f}"]

    print(f"\nTest: {len(references)} utterances, {words:,} words\n")
    print_table(["Step", "Errors", "Word errors", "After", "p", "p (first pass)", "CPU s in all"], map(cells, steps))


def oracle(step: Step, references: list[str]) -> Step:
    lists = [
        [found[distances([one.text for one in found], [reference] * len(found), "word").argmin()]]
        for found, reference in zip(step.lists, references, strict=True)
    ]
    return Step(f"oracle of {step.name}", lists, step.seconds)


def main() -> None:
    defaults = {"set": "game", "tables": "weights,steps", "steps": "neural,classes,tuned,reranker"}
    options, _ = parse_args(__doc__, neural="hf:distilbert/distilgpt2", models="runs/second_pass", **defaults)
    name, tables, wanted = options["set"], options["tables"].split(","), options["steps"].split(",")
    for key in ("tables", "steps"):
        if not set(options[key].split(",")) <= set(defaults[key].split(",")):
            sys.exit(f"{key} must be some of {defaults[key]}.")
    torch.set_num_threads(1)
    folder, models = Path(options["data"], "speech", name), Path(options["models"])
    models.mkdir(parents=True, exist_ok=True)
    text = folder / ("train-raw.txt" if (folder / "train-raw.txt").exists() else "train.txt")
    keys = [f"asr={ASR.name}", f"domain.train={text}"]
    plain = best = ta.load(trained(models / f"{name}-spoken", keys), "cpu")
    if "classes" in wanted:
        best = ta.load(trained(models / f"{name}-classes", [*keys, "method.arpa=false"]), "cpu")
    entries = {options["neural"].rpartition("/")[2]: options["neural"]} if "neural" in wanted else {}
    if "tuned" in wanted:
        tuning = ["method=finetune", f"corpora.files={options['neural']}", f"method.epochs={TUNING_EPOCHS}"]
        entries["fine-tuned"] = str(trained(models / f"{name}-tuned", [*tuning, *keys]))
    causal = {label: ta.load(entry, "cpu") for label, entry in entries.items()}
    kept = [KeptScores(model, models / f"{name}-{label}.json") for label, model in causal.items()]
    dev, test = Speech.read(folder, "dev"), Speech.read(folder, "test")
    lists, errors = dev_lists(best, dev)
    if "weights" in tables:
        logging.disable(logging.WARNING)  # Every cell of a table would give the same warning.
        for label, second in causal.items():
            print_weights(label, second, lists, errors)
        logging.disable(logging.NOTSET)
    if "steps" not in tables:
        return
    first = searched("first pass", plain, test, 1)
    steps = [first, last := searched(f"lists of {RESCORED_COUNT}", plain, test, RESCORED_COUNT, first)]
    steps += [reranked(label, last, plain, second, kept) for label, second in causal.items()]
    if best is not plain:
        steps.append(last := searched("classes", best, test, RESCORED_COUNT, last))
        steps += [reranked(f"classes, {label}", last, best, second, kept) for label, second in causal.items()]
    if "reranker" in wanted:
        features = {entries[label]: second for label, second in causal.items()}
        reranker = trained_reranker(best, lists, dev.references, features, models / f"{name}-dev.jsonl")
        margin = RescoreOptions().for_causal_model["margin"]
        steps.append(reranked("trained reranker", last, best, reranker, kept, margin=margin))
    print_steps([*steps, oracle(last, test.references)], test.references)


if __name__ == "__main__":
    main()
