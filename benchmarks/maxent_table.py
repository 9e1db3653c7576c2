"""Our counterpart of Alumäe and Kurimo's table 2: test perplexity with more and more adaptation text.

python benchmarks/maxent_table.py [task=estonian] [data=FOLDER] [device=cpu]
"""

from collections.abc import Iterator
from typing import Any

from common import parse_args, tasks
from study import corpus, first_words, run, table


def main() -> None:
    options, _ = parse_args(__doc__, task="estonian", device="cpu")
    task = tasks(options["data"])[options["task"]]
    assert task.train, "the task has no adaptation text"
    domain = corpus(task.train)

    def rows() -> Iterator[list[Any]]:
        for part in (8, 4, 2, 1):
            train = first_words(domain, domain.num_words / part)
            interpolated, shared, joint = (
                run(task, "maxent", {"domains": domains}, train=train, device=options["device"]).metrics
                for domains in ("interpolated", "interpolated_shared", "joint")
            )
            models = (joint["baselines"]["pooled"], joint["baselines"]["linear"], shared, interpolated, joint)
            sizes = f"{train.num_words:,}", f"{joint['test']['oov']:,}"
            yield [*sizes, *(model["test"]["perplexity"] for model in models)]

    header = ["Adaptation words", "Test OOV", "Pooled n-gram", "Interpolated n-gram", "Interpolated max-ent"]
    header += ["The same, own features", "Adapted max-ent"]
    table(f"Alumäe, table 2: the {options['task']} task", header, rows())


if __name__ == "__main__":
    main()
