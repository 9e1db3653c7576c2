"""No command destroys an input, another command's result or a user's file, and a saved config repeats its model."""

import json
import os
import shutil
from pathlib import Path

import pytest
import torch
import yaml
from helpers import write
from safetensors.torch import save_file

import torchadapt as ta
from torchadapt.cli.main import main
from torchadapt.maxent.graph import domain_names
from torchadapt.run.repeat import portable
from torchadapt.tensors.checkpoint import Checkpoints

KN = ("train", "method=kn", "order=2")
REPEAT = ("train", "--config-name", "config", "--config-dir")


@pytest.fixture(scope="module")
def finished(task, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "run"
    assert (
        main(
            [
                "train",
                "method=selection",
                "order=2",
                "method.fraction=0.5",
                f"corpora.files={task.other}",
                f"domain.dev={task.dev}",
                f"out={folder}",
            ]
        )
        == 0
    )
    return folder


@pytest.fixture
def run(cli, finished, task):
    """The working folder holds a finished `run`, a `link` to it, and the texts `a.txt` and `b.txt`."""
    shutil.copy(task.train, "a.txt")
    shutil.copy(task.dev, "b.txt")
    Path("link").symlink_to("run")
    return Path(shutil.copytree(finished, "run"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refused(cli, *arguments):
    """Return the message of a command that must fail, change nothing, and not advise overwriting."""
    before = contents(Path())
    message = cli(*arguments, ok=False).err
    assert contents(Path()) == before
    assert "overwrite=true" not in message
    return message


def test_similarity_and_a_run_share_a_folder(cli, run):
    before, compare = contents(run), ("similarity", "corpora.files=[a.txt,b.txt]", "out=run")
    cli(*compare)
    assert "overwrite=true" in cli(*compare, ok=False).err
    cli(*compare, "overwrite=true")
    assert before.items() <= contents(run).items()
    cli(*KN, "corpora.files=a.txt", "out=run", "overwrite=true")
    assert (run / "similarity.json").exists() and (run / "similarity.png").exists()
    assert not (run / "selected.txt").exists()


@pytest.mark.parametrize("overwrite", ["true", "false"])
@pytest.mark.parametrize(
    "argument",
    [
        "corpora.files=run",
        "corpora.files=link/model.arpa",
        "corpora.files=r*/selected.txt",
        "domain.test=run/../run/selected.txt",
        "domain.dev=links",
        "vocab=links/chosen.txt",
        "cache=link/tensorboard/counts",
    ],
)
def test_a_run_does_not_replace_its_input(cli, run, argument, overwrite):
    Path("links").mkdir()
    Path("links/chosen.txt").symlink_to("../run/selected.txt")
    message = refused(cli, *KN, "domain.train=a.txt", argument, "out=run", f"overwrite={overwrite}")
    assert f"is needed for {argument}" in message


def test_a_job_does_not_replace_the_input_of_another(cli, run):
    shutil.copytree(run, "sweep/0")
    arguments = ("-m", "corpora.files=a.txt,sweep/0/selected.txt", "out=sweep", "overwrite=true")
    assert "is needed for corpora.files" in refused(cli, *KN, *arguments)


@pytest.mark.parametrize("name", ["config.yaml", "model.arpa", "metrics.json", "tensorboard/events", "sweep.txt"])
def test_a_users_file_with_the_name_of_a_result_is_not_replaced(cli, run, name):
    Path(name).parent.mkdir(exist_ok=True)
    write(Path(name), '{"accuracy": 1}')
    sweep = ["-m"] if name == "sweep.txt" else []
    assert "would be lost" in refused(cli, *KN, *sweep, "corpora.files=a.txt", "out=.", "overwrite=true")


def test_checkpoints_among_the_text_are_left_out(tmp_path):
    (tmp_path / "texts/run").mkdir(parents=True)
    write(tmp_path / "texts/mine.txt", "water the ferns\n")
    Checkpoints(tmp_path / "texts/run/checkpoints").save("ours", {"weights": torch.ones(1)}, {})
    assert ta.read_corpus(tmp_path / "texts").num_words == 3


@pytest.mark.parametrize("has_list", [True, False], ids=["today", "first release"])
def test_overwriting_removes_only_what_the_earlier_run_wrote(cli, run, has_list):
    if not has_list:
        metrics = json.loads((run / "metrics.json").read_text())
        del metrics["files"]
        write(run / "metrics.json", json.dumps(metrics))
    write(run / "classes.txt", "mine")
    Checkpoints(run / "checkpoints").save("ours", {"weights": torch.ones(1)}, {})
    save_file({"weights": torch.ones(1)}, run / "checkpoints/acoustic.safetensors")
    cli(*KN, "corpora.files=a.txt", "out=run", "overwrite=true")
    assert (run / "classes.txt").read_text() == "mine"
    assert os.listdir(run / "checkpoints") == ["acoustic.safetensors"]
    assert not (run / "selected.txt").exists()


@pytest.mark.parametrize("output", ["lists.jsonl", "same.jsonl", "refs.txt", "rival.txt", "link/metrics.json"])
def test_evaluate_replaces_no_input_and_no_result(cli, run, task, output):
    shutil.copy(task.nbest.dev, "lists.jsonl")
    os.link("lists.jsonl", "same.jsonl")
    for name in ("refs.txt", "rival.txt"):
        cli("evaluate", "nbest=lists.jsonl", f"output={name}")
    inputs = {"nbest": "list*.jsonl", "references": "refs.txt", "compare": "rival.txt", "output": output}
    for overwrite in ("true", "false"):
        arguments = (f"{key}={value}" for key, value in (inputs | {"overwrite": overwrite}).items())
        assert "would be replaced" in refused(cli, "evaluate", *arguments)
    with pytest.raises(ta.InputError, match="would be replaced"):
        ta.evaluate(None, **inputs)


def test_a_run_does_not_go_into_the_folder_that_it_reads(cli, run):
    Path("texts").mkdir()
    shutil.move("a.txt", "texts")
    assert "is read as corpora.files" in refused(cli, *KN, "corpora.files=texts", "out=texts/")


@pytest.mark.parametrize("entry", ["texts", "texts/**/*.txt", "deep/../a.txt"])
def test_a_saved_config_reads_the_same_files(cli, task, entry, monkeypatch):
    Path("take [1]/texts/inner").mkdir(parents=True)
    monkeypatch.chdir("take [1]")
    Path("deep").symlink_to("texts/inner")
    shutil.copy(task.train, "texts/a.txt")
    cli(*KN, "-m", f"corpora.files={entry}", "out=texts/sweep", "cache=texts/cache")
    monkeypatch.chdir("..")
    cli(*REPEAT, "take [1]/texts/sweep/0", "out=again")
    cli(*KN, f"corpora.files={task.train}", "out=plain")
    models = {Path(folder, "model.arpa").read_bytes() for folder in ("take [1]/texts/sweep/0", "again", "plain")}
    assert len(models) == 1


def test_a_saved_config_keeps_the_names_of_parents(cli, run):
    shutil.copy("b.txt", "1e3.txt")
    sources = ("corpora.files=[1e3.txt,run/selected.txt]", "domain.train=a.txt")
    short = ("order=2", "method.tune=false", "method.iterations=3")
    cli("train", "method=maxent", *sources, *short, "method.parents={domain:['1e3',selected]}", "out=first")
    cli(*REPEAT, "first", "out=second")
    config = yaml.safe_load(Path("first/config.yaml").read_text())
    assert config["method"]["parents"] == {"domain": ["1e3", "selected"]}
    # The first release stored them like this.
    config["method"]["parents"]["domain"] = ["/home/corpora/1e3", "/home/corpora/selected"]
    write(Path("first/config.yaml"), yaml.safe_dump(config | {"format_version": 1}))
    cli(*REPEAT, "first", "out=third")
    assert len({Path(folder, "model.arpa").read_bytes() for folder in ("first", "second", "third")}) == 1


def test_a_saved_config_keeps_the_names_of_sources():
    entries = [".", "..", "../news/", "~/web.txt.gz", "*.txt"]
    saved = portable(entries, "corpora.files")
    assert (
        domain_names(saved, False) == domain_names(entries, False) == ["corpus0", "corpus1", "news", "web", "corpus4"]
    )
