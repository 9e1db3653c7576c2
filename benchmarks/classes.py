"""What word classes gain where the background is a finished model, and what they cost.

python benchmarks/classes.py [tasks=game,estonian] [data=FOLDER] [overrides for torchadapt]

game is adapted from stock:en. For the other tasks, the background is the ARPA file of their general text.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from common import Task, children_seconds, parse_args, print_table, scratch, tasks, train

ROWS = {
    "`maxent`": ["method=maxent"],
    "`maxent`, 40 classes, class histories": ["method=maxent", "method.classes=[40]", "method.class_history=true"],
    "`auto`": [],
    "`auto`, `method.arpa=false`": ["method.arpa=false"],
}


def over_model(name: str, data: str, folder: Path) -> Task:
    """Return the task with a finished model as its background. The files that this needs are made in `folder`."""
    if name in tasks(data):
        task = tasks(data)[name]
        train(["method=kn", f"corpora.files=[{','.join(map(str, task.corpora))}]"], folder / name)
        return replace(task, corpora=[folder / name / "model.arpa"])
    speech = Path(data, "speech", name)
    for split in ("dev", "test"):
        lines = (speech / f"{split}.jsonl").read_text("utf-8").splitlines()
        (folder / f"{split}.txt").write_text("".join(json.loads(line)["text"] + "\n" for line in lines), "utf-8")
    return Task([Path("stock:en")], speech / "train.txt", folder / "dev.txt", folder / "test.txt")


def main() -> None:
    options, overrides = parse_args(__doc__, tasks="game,estonian")

    def rows() -> Iterator[list[str]]:
        for name in options["tasks"].split(","):
            with scratch() as folder:
                task = over_model(name, options["data"], folder)
                for label, keys in ROWS.items():
                    before = children_seconds()
                    metrics, usage = train([*keys, *task.overrides(), *overrides])
                    figures = [f"{metrics[split]['perplexity']:.2f}" for split in ("dev", "test")]
                    yield [name, label, *figures, f"{children_seconds() - before:.0f}", f"{usage.peak_mib:.0f}"]

    print_table(["Task", "Method", "Dev", "Test", "CPU seconds", "Peak MiB"], rows(), labels=2)


if __name__ == "__main__":
    main()
