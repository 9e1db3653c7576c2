"""A program against the commands and the run folders of the first release. See `release_1.py`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from release_1 import (
    DOMAIN,
    ERROR_FIELDS,
    FIXTURES,
    MADE_IN,
    MODEL_FIELDS,
    RUNS,
    STORED_RUNS,
    assert_holds,
    assert_pinned,
    read_json,
    write_inputs,
)

import torchadapt as ta

READING = "encoding=utf-8 text_field=null utterance_ids=false plain_text=false device=cpu"
JOB_FIELDS = {"job", "folder", "overrides", "status", "error", "group", "rank", "figure", "dev", "test"}
JOB_FIELDS |= {"seconds", "started", "gpus", "threads", "notes"}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(write_inputs(tmp_path))


def run(line, *arguments, status=0, stdin=""):
    """Run a command in a process of its own, and give its standard output."""
    command = [sys.executable, "-m", "torchadapt", *line.split(), *arguments]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    done = subprocess.run(command, input=stdin, capture_output=True, encoding="utf-8", env=environment, timeout=300)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout


def restore(name):
    """Copy a stored folder here, as if it had been made here."""
    folder = Path(shutil.copytree(RUNS / name, name))
    for path in folder.rglob("config.yaml"):
        path.write_text(path.read_text("utf-8").replace(MADE_IN, Path.cwd().as_posix()), "utf-8")
    return folder


def assert_same_metrics(folder, stored):
    metrics, expected = read_json(Path(folder) / "metrics.json"), read_json(stored / "metrics.json")
    assert metrics.keys() >= expected.keys() and metrics["parameters"].keys() >= expected["parameters"].keys()
    assert_holds(metrics, {key: expected[key] for key in expected.keys() - {"version", "seconds", "parameters"}})


def test_help_names_the_commands():
    text = run("--help")
    assert all(command in text for command in ("train", "evaluate", "convert", "similarity", "demo"))


def test_train_with_every_key():
    keys = "task=lm order=2 vocab=null closed_vocab=false cutoffs=null verbatim=false lowercase=false"
    keys += " strip_punctuation=false subwords.model=null subwords.size=null subwords.type=unigram"
    keys += " subwords.encoding=pieces prune.size=null prune.threshold=null memory=8G cache=counts cluster=null seed=0"
    folder = restore("linear")
    run(
        f"train method=linear method.weights=null corpora.files=[general.txt] {DOMAIN} {keys} {READING}",
        "out=linear",
        "overwrite=true",
    )
    names = {"model.arpa", "model.safetensors", "metrics.json", "config.yaml", "report.html", "tensorboard"}
    assert {path.name for path in folder.iterdir()} >= names
    assert read_json(folder / "metrics.json").keys() >= MODEL_FIELDS
    assert_same_metrics(folder, RUNS / "linear")
    config, stored = (yaml.safe_load((own / "config.yaml").read_text("utf-8")) for own in (folder, RUNS / "linear"))
    assert config.keys() >= stored.keys()
    assert any(Path("counts").iterdir())


def test_a_stored_config_repeats_its_run():
    restore("normalised")
    run("train --config-dir normalised --config-name config out=again")
    assert_same_metrics("again", RUNS / "normalised")
    assert_holds(ta.load("again").score(["W3, w1!"]).tolist(), ta.load("normalised").score(["w3 w1"]).tolist())


def test_a_sweep_knows_every_method_and_records_failures():
    """Every job has a bad order, so the sweep only composes the configs and records the failures."""
    methods = "auto,kn,linear,count_merging,gli,ngram_weighting,map,fuzzy_map,selection,maxent,perceptron,boosting,msr"
    run(f"train -m method={methods} order=0 corpora.files=general.txt out=sweep", status=2)
    jobs = read_json("sweep/sweep.json")["jobs"]
    assert {job["overrides"]["method"] for job in jobs} == set(methods.split(","))
    assert all(job["status"] == "failed" and job["error"] and job["folder"] is None for job in jobs)


def test_a_stored_sweep_is_completed():
    folder = restore("sweep")
    shutil.rmtree(folder / "1")
    run(STORED_RUNS["sweep"], "out=sweep")
    assert (folder / "0" / "metrics.json").read_bytes() == (RUNS / "sweep" / "0" / "metrics.json").read_bytes()
    assert_same_metrics(folder / "1", RUNS / "sweep" / "1")
    table, stored = read_json(folder / "sweep.json"), read_json(RUNS / "sweep" / "sweep.json")
    assert table.keys() >= stored.keys() and table["format_version"] == 1
    assert all(job.keys() >= JOB_FIELDS for job in table["jobs"])
    steady = JOB_FIELDS - {"seconds", "started", "gpus", "threads", "notes"}
    assert_holds(table["jobs"], [{key: job[key] for key in steady} for job in stored["jobs"]])
    assert (folder / "sweep.txt").is_file() and (folder / "hparams").is_dir()


def test_evaluate_a_text():
    restore("linear")
    restore("sweep")
    fields = json.loads(run(f"evaluate model=linear text=test.txt compare=sweep/1 verbatim=null json=true {READING}"))
    assert_holds(fields, read_json(RUNS / "linear" / "metrics.json")["test"])
    assert_pinned("evaluate text", fields)


def test_evaluate_lists():
    shutil.copy(FIXTURES / "reranker.safetensors", ".")
    Path("best.txt").write_text("earlier\n")
    keys = "references=test.ref nbest_format=jsonl acoustic_scale=null unit=character compare=first_pass json=true"
    output = "output=best.txt output_format=trn overwrite=true"
    fields = json.loads(run(f"evaluate model=reranker.safetensors nbest=test.jsonl {keys} {output}"))
    assert fields.keys() >= ERROR_FIELDS | {"comparison"}
    assert_pinned("evaluate lists", fields)
    assert_pinned("evaluate output", Path("best.txt").read_text().splitlines()[:5])


def test_similarity():
    keys = f"order=3 words=1000000 json=true verbatim=false seed=0 out=compared overwrite=false {READING}"
    fields = json.loads(run(f"{STORED_RUNS['similarity']} {keys}"))
    assert_holds(fields, read_json(RUNS / "similarity" / "similarity.json"))
    assert read_json("compared/similarity.json") == fields
    assert Path("compared/similarity.png").read_bytes().startswith(b"\x89PNG")


def test_convert():
    shutil.copy(FIXTURES / "input_method.safetensors", ".")
    keys = "text=- count=3 encoding=utf-8 device=cpu"
    lines = run(f"convert model=input_method.safetensors {keys}", stdin="あんいう\nうあんか\n").splitlines()
    assert_pinned("stored input_method", [line.split("\t") for line in lines])


def test_demo():
    """Its text comes from the installed packages, so its figures are not pinned."""
    run("demo method=kn order=2 device=cpu out=demo")
    metrics = read_json("demo/metrics.json")
    assert metrics.keys() >= MODEL_FIELDS and metrics["test"]["perplexity"] > 1


def test_bad_input_exits_with_status_2():
    assert run("train method=kn corpora.files=absent.txt out=run", status=2) == ""
