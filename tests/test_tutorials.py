"""The tutorials' own blocks are run in order, in an empty folder, and must print what the pages show.

A `text` block is the whole standard output of the `sh` or `python` block before it. A block under `<!-- not run -->` is
passed over. The pretrained recognisers must be in Hugging Face's cache already: `.ci/run` puts them there.

After a change to what a command prints, `UPDATE_TUTORIALS=1 pytest tests/test_tutorials.py` writes the new output into
the pages. Then check that the prose still explains it.
"""

import os
import re
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"
RECOGNISERS = {"whisper": ["openai/whisper-base"], "ctc": ["facebook/wav2vec2-base-960h"], "kaldi": []}
ESPEAK_VERSION = "1.51"  # Another version makes other audio than the pages' output is of.

BLOCK = re.compile(r"^(?P<not_run><!-- not run -->\n)?```(?P<language>\w*)\n(?P<body>.*?)^```$", re.M | re.S)
FRACTION = re.compile(r"-?\d+\.\d+")


@dataclass
class Step:
    language: str
    code: str
    shown: str = ""
    shown_at: tuple[int, int] | None = None


def steps_of(page):
    steps = []
    for block in BLOCK.finditer(page):
        if block["not_run"]:
            continue
        if block["language"] == "text":
            assert not steps[-1].shown_at, f"No command prints this:\n{block['body']}"
            steps[-1].shown, steps[-1].shown_at = block["body"], block.span("body")
        else:
            assert block["language"] in ("sh", "python"), f"This block is neither run nor output:\n{block['body']}"
            steps.append(Step(block["language"], block["body"]))
    return steps


def output_of(step, cli, capfd, names):
    """Run a step. Python and torchadapt's commands stay in this process, which saves importing PyTorch each time."""
    if step.code.startswith("torchadapt "):
        commands = step.code.replace("\\\n", "").splitlines()
        return "".join(cli(*shlex.split(command)[1:]).out for command in commands)
    capfd.readouterr()
    if step.language == "python":
        exec(step.code, names)
    else:
        subprocess.run(["bash", "-euc", step.code], check=True)
    return capfd.readouterr().out


def stable_words(output):
    """Return the output's words, without the device, and with numbers in place of decimal fractions."""
    words = re.sub(r"^Device: .*", "Device:", output, flags=re.M).split()
    return [float(word) if FRACTION.fullmatch(word) else word for word in words]


def agrees(printed, shown):
    """Tell whether two outputs differ only in spacing and, as they do between processors, slightly in fractions."""
    return stable_words(printed) == [
        word if isinstance(word, str) else pytest.approx(word, rel=0.02, abs=0.011) for word in stable_words(shown)
    ]


def with_outputs(page, steps, outputs):
    """Return the page with these outputs in its `text` blocks."""
    for step, printed in reversed(list(zip(steps, outputs, strict=True))):
        if step.shown_at:
            start, end = step.shown_at
            page = page[:start] + re.sub(r" +$", "", printed, flags=re.M) + page[end:]
    return page


def require_tools(recognisers, monkeypatch):
    for module in ("transformers", "pocketsphinx", "av"):
        pytest.importorskip(module, reason="the extra speech is not installed")
    if not shutil.which("espeak-ng"):
        pytest.skip("espeak-ng is not installed")
    import huggingface_hub as hub

    for name in recognisers:
        for file in ("config.json", "model.safetensors"):
            if not isinstance(hub.try_to_load_from_cache(name, file), str):
                pytest.skip(f"{name} is not in Hugging Face's cache; `hf download {name}` fetches it")
    monkeypatch.setattr(hub.constants, "HF_HUB_OFFLINE", True)


@pytest.mark.parametrize("name", RECOGNISERS)
def test_a_tutorial_prints_what_it_shows(name, cli, capfd, monkeypatch):
    require_tools(RECOGNISERS[name], monkeypatch)
    path = TUTORIALS / f"{name}.md"
    page = path.read_text(encoding="utf-8")
    steps, names = steps_of(page), {}
    assert any(step.shown_at for step in steps)
    outputs = [output_of(step, cli, capfd, names) for step in steps]

    if ESPEAK_VERSION not in subprocess.check_output(["espeak-ng", "--version"], text=True).split():
        pytest.skip(f"the commands ran, but the output shown is for espeak-ng {ESPEAK_VERSION}")
    if os.environ.get("UPDATE_TUTORIALS"):
        path.write_text(page := with_outputs(page, steps, outputs), encoding="utf-8")
        steps = steps_of(page)
    stale = [
        f"{step.code}\nnow prints\n\n{printed}\nbut {name}.md shows\n\n{step.shown}"
        for step, printed in zip(steps, outputs, strict=True)
        if not agrees(printed, step.shown)
    ]
    assert not stale, "\n".join([*stale, "If that is right, run this test with UPDATE_TUTORIALS=1."])


def test_every_tutorial_is_run():
    assert {page.stem for page in TUTORIALS.glob("*.md")} == set(RECOGNISERS)


def test_only_the_unstable_parts_of_an_output_may_differ():
    shown = "Zorvex gateway\nauto  162.42  5.56%\nerrors 3\nDevice: cpu\n"
    assert agrees("Zorvex gateway\nauto 162.40 5.56%\nerrors   3\nDevice: cuda:0\n", shown)
    for old, new in [("Zorvex", "Warmex"), ("162.42", "170.00"), ("5.56%", "5.57%"), ("3", "4"), ("errors 3\n", "")]:
        assert not agrees(shown.replace(old, new), shown)
