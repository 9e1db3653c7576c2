"""Try the main job on the lowest version of each dependency that pyproject.toml allows.

    python .ci/lowest.py FOLDER

They are installed into FOLDER, which then comes first on the path. PyTorch stays as it is: another build would bring
gigabytes of CUDA.
"""

import os
import random
import re
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
PINS = [re.sub(r">=([\d.]+).*", r"==\1", line) for line in PROJECT["dependencies"] if Requirement(line).name != "torch"]
# The commands must work without these modules. All but the first come with the extra `speech`.
NOT_REQUIRED = ("pandas", "transformers", "huggingface_hub", "av", "pocketsphinx")
COMMANDS = (
    "train method=kn corpora.files=general.txt cache=cache out=stock",
    "train corpora.files=[stock/model.arpa,other.txt.zst] domain.train=train.txt domain.test=test.txt out=run",
    "evaluate model=run/model.arpa text=test.txt compare=stock",
    "train -m method=linear corpora.files=general.txt domain.train=train.txt subwords.size=30 out=sweep",
    "similarity corpora.files=[general.txt,train.txt]",
    "evaluate nbest=lists.jsonl compare=first_pass",
)


def run_commands() -> None:
    """Run the commands in the working folder, on small texts of random words."""
    from xopen import xopen

    from torchadapt.cli.main import main

    for pin in map(Requirement, PINS):
        if version(pin.name) not in pin.specifier:
            sys.exit(f"{pin.name} {version(pin.name)} is in use, not {pin}.")
    generator = random.Random(0)
    for place, name in enumerate(("general.txt", "other.txt.zst", "train.txt", "test.txt")):
        words = [f"wörd{number}" for number in range(5 * place, 5 * place + 60)]
        with xopen(name, "wt", encoding="utf-8") as file:
            file.writelines(" ".join(generator.choices(words, k=7)) + "\n" for _ in range(300))
    Path("lists.jsonl").write_text('{"id": "u", "ref": "a b", "hyps": [{"text": "a c", "score": -1}]}\n')
    for command in COMMANDS:
        if main(command.split()):
            sys.exit(f"This failed on the lowest versions: torchadapt {command}")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        run_commands()
    elif f">={sys.version_info.major}.{sys.version_info.minor}," not in PROJECT["requires-python"]:
        print("Skipped: the lowest versions have wheels only for the lowest Python.")
    else:
        packages, runs = Path(sys.argv[1], "packages").absolute(), Path(sys.argv[1], "runs")
        runs.mkdir(parents=True)
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "--quiet", "--no-warn-conflicts", "--target", packages, *PINS],
            check=True,
        )
        for module in NOT_REQUIRED:
            (packages / f"{module}.py").write_text(f"raise ImportError('{module} is not in the base install')\n")
        path = os.pathsep.join(filter(None, [str(packages), os.environ.get("PYTHONPATH")]))
        again = [sys.executable, Path(__file__).absolute()]
        sys.exit(subprocess.run(again, cwd=runs, env=os.environ | {"PYTHONPATH": path}).returncode)
