"""Word errors of the papers' models on the course task, by rescoring wav2vec2's N-best lists of synthetic speech.

    python benchmarks/speech_tables.py [tables=models,features] [cache=runs/speech] [auto=RUN] [sentences=200]
                                       [dev_sentences=60] [data=FOLDER] [device=cpu]

`features` is Hsu and Glass's greedy feature selection. Each model's weight is tuned on the spoken dev sentences.
See speech.py for the requirements and the cache.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from common import Task, parse_args, pool, print_table, tasks
from pyctcdecode import build_ctcdecoder
from pyctcdecode.constants import DEFAULT_ALPHA, DEFAULT_BETA, DEFAULT_UNK_LOGP_OFFSET
from speech import NOTICE, course_models, decoded, describe, errors, p_value, trained
from speech_audio import Utterance, choose, labels
from study import corpus, open_dataset

import torchadapt as ta
from torchadapt.adaptation.fitting import estimate, fit
from torchadapt.estimation.mixture import Mixture
from torchadapt.methods.feature_search import select_features
from torchadapt.metrics.error_rate import distances
from torchadapt.mixing.recipe import Recipe
from torchadapt.mixing.tuning import measure

# Among weights with equally few dev errors, the nearest to pyctcdecode's default wins.
WEIGHTS = sorted((step / 10 for step in range(1, 21)), key=lambda weight: abs(weight - DEFAULT_ALPHA))
FEATURES = ["log_count", "frequency:document", "entropy:document", "entropy:course"]
ROUNDS = 2


def nbest(run: Path, speech: Sequence[Utterance]) -> list[list[tuple[str, float]]]:
    """Up to 100 hypotheses with their acoustic scores. Unknown words get no extra penalty: other models know them."""
    decoder = build_ctcdecoder(labels(), str(run / "model.arpa"), unk_score_offset=0.0)
    beams = (decoder.decode_beams(u.logits(), beam_prune_logp=-20.0, token_min_logp=-10.0) for u in speech)
    lists = [[(text, float(acoustic)) for text, _, _, acoustic, _ in own] for own in beams]
    decoder.cleanup()
    return lists


class Lists:
    """The N-best lists of some speech, end to end."""

    def __init__(self, cache: Path, first_pass: Path, speech: list[Utterance]) -> None:
        lists = decoded(cache, nbest, first_pass, speech)
        self.speech = speech
        self.texts = [text for own in lists for text, _ in own]
        self.fixed = np.array([score + DEFAULT_BETA * len(text.split()) for own in lists for text, score in own])
        self.starts = np.cumsum([0, *map(len, lists)])[:-1]
        references = [utterance.text for utterance, own in zip(speech, lists, strict=True) for _ in own]
        self.errors = distances(self.texts, references, "word")
        self.words = sum(len(utterance.text.split()) for utterance in speech)

    def language(self, model: ta.LanguageModel) -> np.ndarray:
        """Natural log probabilities, with pyctcdecode's penalty for unknown words."""
        known = set(model.vocabulary.words)
        unknown = np.array([sum(word not in known for word in text.split()) for text in self.texts])
        return (model.score(self.texts).cpu().numpy() + DEFAULT_UNK_LOGP_OFFSET * unknown) * math.log(10)

    def best(self, scores: np.ndarray) -> np.ndarray:
        return self.starts + [own.argmax() for own in np.split(scores, self.starts[1:])]

    def transcripts(self, scores: np.ndarray) -> list[str]:
        return [self.texts[row] for row in self.best(scores)]

    def tune(self, model: ta.LanguageModel) -> tuple[float, float]:
        """The best weight of a model, and the word error rate with it."""
        language = self.language(model)
        rates = {
            weight: self.errors[self.best(self.fixed + weight * language)].sum() / self.words for weight in WEIGHTS
        }
        return min(rates.items(), key=lambda item: item[1])

    def rescore(self, model: ta.LanguageModel, weight: float) -> list[str]:
        return self.transcripts(self.fixed + weight * self.language(model))


def models(task: Task, pool_files: list[Path], cache: Path, auto: str, dev: Lists, test: Lists, device: str) -> None:
    runs = dict(course_models(task, cache, auto, device))
    pooled = f"corpora.files=[{','.join(map(str, pool_files))}]"
    recipes = {
        "ngram_weighting": ["method=ngram_weighting", *task.overrides()],
        "maxent": ["method=maxent", "method.tune=false", *task.overrides()],
        "pool": ["method=kn", pooled],
        "selection": ["method=selection", "method.fraction=0.2", pooled, f"domain.train={task.train}"],
    }
    runs |= {name: trained(cache, name, overrides, device) for name, overrides in recipes.items()}
    baselines = {"linear": "background", "selection": "pool"} | dict.fromkeys(("auto", *list(recipes)[:2]), "linear")

    def rows() -> Iterator[list[object]]:
        results: dict[str, list[str]] = {}
        for name, run in runs.items():
            model = ta.load(run, device=device)
            weight, rate = dev.tune(model)
            own = results[name] = test.rescore(model, weight)
            other = baselines.get(name)
            comparison = f"{p_value(own, results[other], test.speech)} ({other})" if other else ""
            yield [name, weight, f"{rate:.2%}", *errors(own, test.speech), comparison]
        yield ["oracle", "", "", *errors(test.transcripts(-test.errors), test.speech), ""]

    print("\nModels\n")
    print_table(["Model", "Weight", "Dev", "Test errors", "Test", "p (against)"], rows())


def features(files: Task, dev: Lists, test: Lists, device: str) -> None:
    assert files.train
    domain = (corpus(files.train), corpus(files.dev), corpus(files.test))
    dataset, workspace = open_dataset(list(map(corpus, files.corpora)), domain, FEATURES, device=device)
    rates: list[float] = []

    def errors_and_entropy(mixture: Mixture) -> float:
        """Percent and bits."""
        rates.append(dev.tune(estimate(dataset, mixture, workspace).model)[1])
        return 100 * rates[-1] + measure(mixture, workspace.counts.dev_views(dataset)).nats / math.log(2)

    by_errors, trials = select_features(dataset, Recipe(), workspace, ROUNDS, errors_and_entropy)
    print("\nFeature selection by dev word errors plus cross entropy: the trials\n")
    cells = (
        [" + ".join(trial["features"]) or "none", f"{trial['dev_perplexity']:.2f}", f"{rate:.2%}"]
        for trial, rate in zip(trials, rates, strict=True)
    )
    print_table(["Features", "Dev perplexity", "Dev word errors"], cells)

    def row(criterion: str, recipe: Recipe) -> list[str]:
        model = fit(dataset, recipe, workspace).model
        transcripts = test.rescore(model, dev.tune(model)[0])
        perplexity = f"{ta.evaluate(model, dataset.test)['perplexity']:.2f}"
        return [criterion, " + ".join(recipe.features) or "none", perplexity, *errors(transcripts, test.speech)]

    by_entropy, _ = select_features(dataset, Recipe(), workspace, ROUNDS)
    chosen = {"no selection": Recipe(), "cross entropy": by_entropy, "word errors + cross entropy": by_errors}
    print("\nThe selected features on test\n")
    print_table(["Criterion", "Features", "Perplexity", "Errors", "Word errors"], map(row, chosen, chosen.values()), 2)


def main() -> None:
    defaults = {"tables": "models,features", "cache": "runs/speech", "sentences": "200", "dev_sentences": "60"}
    options, _ = parse_args(__doc__, auto="", device="cpu", **defaults)
    task, cache = tasks(options["data"])["course"], Path(options["cache"])
    _, background = next(course_models(task, cache, options["auto"], options["device"]))
    dev, test = (
        Lists(cache, background, choose(text, int(options[key]), cache / "audio"))
        for text, key in ((task.dev, "dev_sentences"), (task.test, "sentences"))
    )
    print(f"{NOTICE}\nDev: {describe(dev.speech)}. Test: {describe(test.speech)}, {len(test.texts):,} hypotheses.")
    if "models" in options["tables"]:
        models(task, pool(options["data"]), cache, options["auto"], dev, test, options["device"])
    if "features" in options["tables"]:
        features(task, dev, test, options["device"])


if __name__ == "__main__":
    main()
