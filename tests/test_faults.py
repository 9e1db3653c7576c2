"""Faults lose nothing, and opening a file runs no code."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
import torch
from cases import run_case
from helpers import DATA, assert_normalised, exported, read_metrics, shared, write

import torchadapt as ta
from torchadapt.base.results import RUN
from torchadapt.run.folder import RunFolder
from torchadapt.tensors.lbfgs import Lbfgs


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def command(task, *more):
    files = [f"corpora.files={task.background}", f"domain.train={task.train}", f"domain.dev={task.dev}"]
    return [sys.executable, "-m", "torchadapt", "train", *files, "out=run", "overwrite=true", *more]


@pytest.fixture
def earlier(cli, task):
    cli("train", "method=kn", f"corpora.files={task.other}", "out=run")
    return contents("run")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_the_earlier_run(cli, task, earlier, number):
    arguments = command(task, "method=maxent", "method.search_rounds=100000")
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 (a background job ignores it)
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, preexec_fn=restore) as process:
        while not list(Path("run").glob("checkpoints/*.safetensors")):
            assert process.poll() is None
            time.sleep(0.05)
        assert "another run" in cli("train", f"corpora.files={task.other}", "out=run", "overwrite=true", ok=False).err
        process.send_signal(number)
        assert b"Traceback" not in process.communicate()[1] and process.returncode != 0
    assert earlier.items() <= contents("run").items()
    cli("train", "method=linear", f"corpora.files={task.train}", "out=run", "overwrite=true")
    assert read_metrics(Path("run"))["method"] == "linear" and not list(Path("run").glob(".*"))


@pytest.mark.parametrize("size", [100, 30_000])
def test_a_full_disk_leaves_the_earlier_run(task, earlier, size):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        command(task, "method=linear"), capture_output=True, text=True, preexec_fn=limit, env=environment
    )
    assert done.returncode == 2 and "cannot be written" in done.stderr and "Traceback" not in done.stderr
    assert contents("run") == earlier


@pytest.mark.parametrize("renames", range(1, 8))
def test_a_kill_while_files_are_moved_is_finished_by_the_next_run(tmp_path, monkeypatch, renames):
    names, replace, left = ("metrics.json", "model.arpa"), os.replace, iter(range(renames))

    def dying(source, target):
        if next(left, None) is None:
            raise SystemExit
        replace(source, target)

    def record(age):
        return json.dumps({"format_version": 1, "version": age, "method": "kn", "files": names})

    run_folder = partial(RunFolder, {"out": tmp_path, "overwrite": True}, RUN, names, "")
    for name in names:
        write(tmp_path / name, record("old"))
    with monkeypatch.context() as patch, pytest.raises(SystemExit), run_folder() as folder:
        for name in names:
            write(folder.partial / name, record("new"))
        patch.setattr("os.replace", dying if renames < 7 else replace)
        folder.commit()
        raise SystemExit
    if (tmp_path / "metrics.json").exists():
        assert (tmp_path / "metrics.json").read_text() == (tmp_path / "model.arpa").read_text()
    with run_folder():
        pass
    assert contents(tmp_path) == {Path(name): record("new").encode() for name in names}


def test_an_unwritable_out_is_found_before_the_work(cli, task):
    assert "cannot be written" in cli("train", "corpora.files=missing.txt", f"out={task.train}/run", ok=False).err


@pytest.mark.parametrize(
    ("error", "key"), [(MemoryError(), "order="), (torch.OutOfMemoryError("CUDA out of memory"), "device=cpu")]
)
def test_running_out_of_memory_names_the_stage_and_a_key(cli, task, monkeypatch, error, key):
    def fail(*arguments):
        raise error

    monkeypatch.setattr("torchadapt.ngram.shards.count_shard", fail)
    message = cli("train", f"corpora.files={task.background}", "out=run", ok=False).err
    assert "stage count" in message and key in message and not Path("run").exists()


@pytest.mark.parametrize("name", ["auto", "maxent-model-m", "selection", "msr", "subwords"])
def test_the_same_input_gives_the_same_bytes(task, tmp_path, name):
    for copy in "ab":
        ta.save(run_case(name, task, device="cpu").model, tmp_path / f"{copy}.safetensors")
    assert (tmp_path / "a.safetensors").read_bytes() == (tmp_path / "b.safetensors").read_bytes()


def test_tuning_stops_at_the_last_finite_point():
    search = Lbfgs(lambda x: (-float(x) if x < 1 else float("nan"), -torch.ones(1)), torch.zeros(1))
    for _ in range(50):
        search.step()
    assert 0.9 < float(search.point) < 1 and search.value == -float(search.point)


@pytest.mark.parametrize("name", ["model.arpa", "model.safetensors"])
def test_a_value_that_is_not_finite_reaches_no_file(task, tmp_path, name):
    model = ta.adapt(task.background, method="kn").model
    model.log_probs[2][5] = torch.nan
    with pytest.raises(FloatingPointError):
        ta.save(model, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("config.yaml", "hydra:\n  callbacks:\n    x: {_target_: os.mkdir, path: made}\n"),
        ("config.yaml", "order: !!python/object/apply:os.mkdir [made]\n"),
        ("extra/mine.yaml", "# @package _global_\nhydra:\n  job: {name: x}\n"),
        ("domain/mine.yaml", "# @package hydra\ncallbacks:\n  x: {_target_: os.mkdir, path: made}\n"),
    ],
)
def test_a_config_runs_no_code(cli, tmp_path, name, text):
    write(tmp_path / "given" / name, text)
    choices = {"config.yaml": ["--config-name", "other", "-cn", "config"], "extra/mine.yaml": ["+extra=mine"]}
    choice = choices.get(name, ["domain=mine"])
    assert "only settings" in cli("train", "--config-dir", tmp_path / "given", *choice, ok=False).err
    assert not Path("made").exists()


def test_names_stay_text_in_the_terminal(cli, task, tmp_path):
    name = write(tmp_path / "[bold]x\x1b[2J.txt", task.background.read_bytes())
    out = cli("train", "method=linear", f"corpora.files={name}", f"domain.train={task.train}").out
    assert "[bold]x\\x1b[2J.txt" in out and "\x1b" not in out


def test_an_ascii_locale(task, tmp_path):
    name = write(tmp_path / "données 日本.txt", "é è\n" + task.train.read_text())
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for arguments in (
        ["train", "method=linear", f"corpora.files={task.background}", f"domain.train={name}", "out=rün"],
        ["evaluate", "model=rün", f"text={name}"],
    ):
        done = subprocess.run(
            [sys.executable, "-m", "torchadapt", *arguments], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr.decode(errors="replace")
    assert "é" in ta.load(tmp_path / "rün").vocabulary.words


@pytest.mark.parametrize(
    "name", sorted(path.name for path in DATA.glob("arpa/*.arpa") if "missing_bos" not in path.name) or ["none"]
)
def test_other_tools_models_can_be_mixed_and_pruned(task, tmp_path, name):
    path = shared(f"arpa/{name}")
    own = ta.Corpus.from_documents([" ".join(ta.load(path).vocabulary.words[3:9]) + "\nnew words"] * 3)
    alone = ta.adapt(path, order=5, prune={"threshold": 1e-3})
    for result in (
        alone,
        ta.adapt(path, own, own, method="linear"),
        ta.adapt(path, own, method="maxent", options={"tune": False, "iterations": 3}),
    ):
        assert_normalised(exported(result.model, tmp_path))
