"""These are the sets of the Whisper benchmark, and the systems that transcribe each of them."""

import json
import math
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import whisper_prompts
from filelock import FileLock
from orders import write_grammar
from speech_sets import trained, unsaid_terms
from whisper_scores import Menu, spoken

from torchadapt.text.terms import read_terms

BASE, SMALL = "openai/whisper-base", "openai/whisper-small"
PROMPTS = ("prompt-terms", "prompt-bare", "prompt-text")


@dataclass(frozen=True)
class Plan:
    """A plan says which `systems` transcribe the speech of the set `source`, and at most how many of its utterances."""

    source: str
    systems: tuple[str, ...]
    asr: str = BASE
    most: float = math.inf


PLANS = {
    "game": Plan("game", ("plain", "prompt-terms", "prompt-bare", "terms", "ours", "unsaid")),
    "orders": Plan("orders", ("plain", "prompt-text", "ours", "grammar")),
    "prompts": Plan("prompts", ("plain", "prompt-text", "ours", "foreign", "unsaid")),
    "french": Plan("french", ("plain", "prompt-text", "ours")),
    "game-small": Plan("game", ("plain", "ours"), SMALL, most=48),
    "time": Plan("game", ("transformers", "transformers-batch", "plain", "ours", "unsaid"), most=16),
}


@dataclass(frozen=True)
class System:
    """A system is Whisper with a run, terms or a prompt, or with none of them."""

    run: Path | None = None
    terms: tuple[str, ...] = ()
    prompt: str | None = None


@dataclass(frozen=True)
class Folders:
    """The sets are in `speech`, but for the `french` one. Runs are kept in `models`, and all else in `work`."""

    speech: Path
    french: Path
    models: Path
    work: Path

    def of(self, source: str) -> Path:
        folder = self.french if source == "french" else self.speech / source
        if not (folder / "test.jsonl").is_file():
            remedy = "Make it with french.py, and give french=FOLDER" if source == "french" else "Give data=FOLDER"
            sys.exit(f"{folder} does not hold the set {source}. {remedy}.")
        return folder

    def text_of(self, source: str) -> Path:
        """Return a set's training text as it was written. The orders have only a spoken one."""
        return self.of(source) / ("train.txt" if source == "orders" else "train-raw.txt")

    def run(self, name: str) -> Path:
        """Return the run of a set's text or of the orders' `grammar`. It is trained first, unless it is there."""
        self.models.mkdir(parents=True, exist_ok=True)
        with FileLock(self.models / f"{name}.lock"):
            is_grammar = name == "grammar"
            text = write_grammar(self.of("orders"), self.models / "orders.gram") if is_grammar else self.text_of(name)
            return trained(self.models / name, [f"asr={BASE}", f"language={language_of(name)}", f"domain.train={text}"])


def language_of(source: str) -> str:
    return "fr" if source == "french" else "en"


class SpeechSet:
    """This is the dev or test speech of a plan. Its `records` are those of the manifest, or an evenly spaced part."""

    def __init__(self, plan: Plan, split: str, folders: Folders) -> None:
        self.plan, self.split, self.folders = plan, split, folders
        self.folder, self.language = folders.of(plan.source), language_of(plan.source)
        self.text, self.manifest = folders.text_of(plan.source), self.folder / f"{split}.jsonl"
        self._all_records = list(map(json.loads, self.manifest.read_text("utf-8").splitlines()))
        self.records = self._all_records[:: max(math.ceil(len(self._all_records) / plan.most), 1)]

    @cached_property
    def references(self) -> list[str]:
        return spoken([record["text"] for record in self.records], self.language)

    @cached_property
    def menu(self) -> Menu | None:
        return Menu.read(self.folder / "grammar.yaml") if self.plan.source == "orders" else None

    @cached_property
    def unsaid(self) -> tuple[str, ...]:
        return tuple(unsaid_terms(record["text"] for record in self._all_records))

    def terms_of(self, source: str) -> tuple[str, ...]:
        """Return a set's own list of terms, which only game has."""
        file = self.folders.of(source) / "terms.txt"
        return _written(file) if file.is_file() else ()

    def _prompt(self, name: str, tokenizer: Any) -> str:
        """Make a prompt of the text, or of the terms: the set's own, else the menu's, else those that its run found."""
        if name == "prompt-text":
            return whisper_prompts.of_sentences(self.text.read_text("utf-8").splitlines(), tokenizer)
        if self.menu:
            terms = tuple(whisper_prompts.menu_terms(self.menu))
        else:
            terms = self.terms_of(self.plan.source) or _written(self.folders.run(self.plan.source) / "terms.txt")
        listed = whisper_prompts.of_terms if name == "prompt-terms" else whisper_prompts.of_bare_terms
        return listed(terms, tokenizer)

    def system(self, name: str, tokenizer: Any = None) -> System:
        """Return the system of this name. Only the prompts need Whisper's `tokenizer`."""
        if name in PROMPTS:
            return System(prompt=self._prompt(name, tokenizer))
        source = self.plan.source
        run = {"ours": source, "grammar": "grammar", "foreign": "game"}.get(name)
        terms = self.unsaid if name == "unsaid" else self.terms_of(source) if name == "terms" else ()
        return System(self.folders.run(run) if run else None, terms)


def _written(terms: Path) -> tuple[str, ...]:
    return tuple(term.written for term in read_terms(terms))
