"""The coffee orders' sentence patterns and lists, as a JSGF grammar."""

import re
from pathlib import Path

import yaml


def _in_jsgf(pattern: str) -> str:
    """Rewrite `[a, an] $size:size` as `(a | an) <size>`. In the source, square brackets hold alternatives."""
    pattern = re.sub(r"\[(.*?)\]", lambda group: f"({' | '.join(group[1].split(', '))})", pattern)
    return re.sub(r"\$(\w+):\w+", r"<\1>", pattern)


def write_grammar(orders: Path, target: Path) -> Path:
    """Write the grammar that says what `grammar.yaml` in the folder `orders` says, without weights, to `target`."""
    context = yaml.safe_load((orders / "grammar.yaml").read_text(encoding="utf-8"))["context"]
    rules = {f"public <{intent}>": map(_in_jsgf, patterns) for intent, patterns in context["expressions"].items()}
    rules |= {f"<{slot}>": values for slot, values in context["slots"].items()}
    definitions = [f"{name} = " + "\n    | ".join(options) + ";" for name, options in rules.items()]
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text("\n".join(["#JSGF V1.0;", "grammar orders;", *definitions, ""]), encoding="utf-8")
    return target
