"""Word errors, terms, accepted orders and time of Whisper: plain, with a prompt, and with our runs and terms.

    python benchmarks/whisper.py [sets=game,orders,prompts,french,game-small,time] [split=test] [systems=plain,ours]
                                 [most=N] [shard=1/2] [search.weight=0.4] [code=LABEL]
                                 [work=runs/whisper] [models=runs/whisper/models] [french=runs/french] [data=FOLDER]

plain          Whisper alone
prompt-terms   a prompt of as many terms as fit, between commas; prompt-bare has no commas
prompt-text    a prompt of sentences of the training text
terms          the set's terms.txt, without a model
ours           a run on the training text, with the defaults; grammar is one on the orders' grammar
foreign        game's run on another set's audio
unsaid         10,000 terms that nobody says

Each set has its own systems. `systems` chooses among those and the three prompts. `game-small` is whisper-small on a
part of game, and `time` runs whole commands on a part of game, beside Transformers. french.py makes the French set.
`most` takes at most so many utterances, evenly spaced. Try `search.*` keys with `split=dev` only.

Runs are kept in `models`; remove it to train them again. Encoder outputs (3 MB an utterance) and transcripts are kept
in `work`, so a stopped benchmark goes on where it was. Transcripts are made again when their run, their keys or
torchadapt's source change; a `code` label stands in for the source. All runs on one thread. To use two cores, run
`shard=1/2` and `shard=2/2`, which only transcribe, and then the command without `shard`.
"""

import os
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from common import parse_args
from whisper_sets import PLANS, PROMPTS, Folders, Plan, SpeechSet


def chosen_plans(options: dict[str, str]) -> dict[str, Plan]:
    """Return the plans that `sets`, `systems` and `most` ask for. A set that has none of the systems is left out."""
    sets, systems = options["sets"].split(","), [name for name in options["systems"].split(",") if name]
    known = {*PROMPTS, *(name for plan in PLANS.values() for name in plan.systems)}
    if unknown := {*sets} - {*PLANS} | {*systems} - known:
        sys.exit(f"Unknown set or system {min(unknown)!r}. See --help.")
    plans = {}
    for name in sets:
        plan = PLANS[name]
        possible = plan.systems if name == "time" else plan.systems + PROMPTS
        if chosen := tuple(system for system in systems or plan.systems if system in possible):
            plans[name] = replace(plan, systems=chosen, most=min(plan.most, float(options["most"])))
    return plans


def search_keys(overrides: list[str]) -> dict[str, Any]:
    pairs = [override.split("=", 1) for override in overrides]
    if unknown := [key for key, _ in pairs if not key.startswith("search.")]:
        sys.exit(f"Unknown key {unknown[0]!r}. See --help.")
    return {key.removeprefix("search."): yaml.safe_load(value) for key, value in pairs}


def shard_of(text: str) -> tuple[int, int]:
    numbers = re.fullmatch(r"(\d+)/(\d+)", text)
    if not numbers or not 1 <= int(numbers[1]) <= int(numbers[2]):
        sys.exit(f"shard={text} is not valid. Give 1/2 for the first of two.")
    return int(numbers[1]), int(numbers[2])


def main() -> None:
    choices = {"sets": ",".join(PLANS), "split": "test", "systems": "", "most": "inf", "shard": "", "code": ""}
    options, overrides = parse_args(__doc__, work="runs/whisper", models="", french="runs/french", **choices)
    plans, search, work = chosen_plans(options), search_keys(overrides), Path(options["work"])
    shard = shard_of(options["shard"]) if options["shard"] else None
    models = Path(options["models"] or work / "models")
    folders = Folders(Path(options["data"], "speech"), Path(options["french"]), models, work)
    sets = {name: SpeechSet(plan, options["split"], folders) for name, plan in plans.items()}
    os.environ["OMP_NUM_THREADS"] = "1"  # Torch reads this when it is imported.
    from whisper_tables import print_scores
    from whisper_time import print_times
    from whisper_transcripts import Transcriber, code_digest

    code = options["code"] or code_digest()
    for name, speech in sets.items():
        if shard:
            if name != "time":
                Transcriber(speech, search, code).search(*shard)
            continue
        minutes = sum(record["duration"] for record in speech.records) / 60
        print(f"\n{name}, {speech.split}, {speech.plan.asr}: {len(speech.records)} utterances, {minutes:.1f} minutes\n")
        if name == "time":
            print_times(speech, search)
        else:
            print_scores(speech, Transcriber(speech, search, code).transcripts())


if __name__ == "__main__":
    main()
