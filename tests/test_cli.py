import json
import subprocess
import sys
from pathlib import Path

import pytest
import reference
import yaml
from helpers import (
    CHECKOUT,
    assert_normalised,
    assert_same_entries,
    assert_same_figures,
    read_metrics,
    read_sentences,
    words_of,
    write,
)
from tensorboard.backend.event_processing.event_multiplexer import EventMultiplexer

import torchadapt as ta
from torchadapt.cli.help import COMMANDS


@pytest.fixture
def files(task):
    return [
        f"corpora.files=[{task.background}]",
        *(f"domain.{key}={getattr(task, key)}" for key in ("train", "dev", "test")),
    ]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def script(name, *arguments, cwd, stdin=""):
    command = [sys.executable, CHECKOUT / name, *arguments]
    return subprocess.run(command, cwd=cwd, input=stdin, capture_output=True, text=True, timeout=300, check=False)


def test_run_folder(cli, files, task, adapted):
    output = cli("train", "method=linear", *files, "out=run")
    run = Path("run")
    assert list(Path().iterdir()) == [run]
    names = {path.name for path in run.iterdir()}
    assert names >= {"model.arpa", "model.safetensors", "metrics.json", "config.yaml", "tensorboard"}
    assert "new_words.txt" not in names
    assert yaml.safe_load((run / "config.yaml").read_text())["order"] == 3

    reference.check_layout(run / "model.arpa")
    model, metrics = reference.read_arpa(run / "model.arpa"), read_metrics(run)
    assert_normalised(model)
    assert_same_figures(metrics["test"], model.evaluate(read_sentences(task.test)))
    assert_same_figures(metrics["test"], adapted.metrics["test"])
    assert any("seconds" in key for key in metrics)
    assert all(word in (output.out + output.err).lower() for word in ("perplexity", "weight", "oov"))

    for source in (run, run / "model.arpa", run / "model.safetensors"):
        printed = cli("evaluate", f"model={source}", f"text={task.test}", "json=true", "device=cpu").out
        assert_same_figures(json.loads(printed), metrics["test"])
    assert "perplexity" in cli("evaluate", "model=run", f"text={task.test}").out.lower()
    assert list(Path().iterdir()) == [run]


def test_tensorboard_has_curves_and_hyperparameters(cli, files):
    cli("train", "method=linear", *files, "out=run")
    events = EventMultiplexer().AddRunsFromDirectory("run/tensorboard").Reload()
    steps = {tag: len(events.Scalars(run, tag)) for run, tags in events.Runs().items() for tag in tags["scalars"]}
    assert any("perplexity" in tag and count > 1 for tag, count in steps.items()), steps
    assert any("weight" in tag and count > 1 for tag, count in steps.items()), steps
    assert any(events.PluginRunToTagToContent("hparams").values())


def test_words_new_to_an_arpa_component_are_listed(cli, task):
    general, mine = read_sentences(task.background), read_sentences(task.train)
    reference.write_arpa(reference.kneser_ney(general, 3), "stock.arpa")
    cli("train", "method=linear", "corpora.files=stock.arpa", f"domain.train={task.train}", "out=run")
    assert sorted(Path("run/new_words.txt").read_text().splitlines()) == sorted(words_of(mine) - words_of(general))


@pytest.mark.parametrize(("vocab", "remark"), [("null", " need pronunciations"), ("words.txt", "")])
def test_new_words_need_pronunciations_unless_a_vocab_file_has_them(cli, vocab, remark):
    reference.write_arpa(reference.kneser_ney([["a", "b"], ["b", "a", "a"]], 2), "stock.arpa")
    Path("mine.txt").write_text("a b c\nd a b\n" * 5)
    Path("words.txt").write_text("a\nb\nc\nd\n")
    keys = "corpora.files=stock.arpa", "domain.train=mine.txt", "order=2", f"vocab={vocab}"
    assert f"2 new words{remark}: " in cli("train", "method=linear", *keys, "out=run").out


def test_keys_reach_the_library(cli, task):
    keys = ["order=2", "vocab=30", "closed_vocab=true", "cutoffs=[0,1]", "verbatim=true", "encoding=utf-8", "seed=1"]
    corpora = f"corpora.files=[{task.background},{task.other}]"
    cli("train", "method=linear", corpora, "method.weights=[0.25,0.75]", *keys, "device=cpu", "out=run")
    options = {"order": 2, "vocab": 30, "closed_vocab": True, "cutoffs": [0, 1], "options": {"weights": [0.25, 0.75]}}
    ta.save(ta.adapt(corpora=[task.background, task.other], method="linear", **options).model, "api.arpa")
    assert_same_entries(reference.read_arpa("run/model.arpa"), reference.read_arpa("api.arpa"))


def test_without_out_each_run_gets_a_new_folder(cli, task):
    for _ in range(2):
        cli("train", f"corpora.files={task.train}")
    assert [path.name for path in Path().iterdir()] == ["runs"]
    assert len(list(Path("runs").rglob("model.arpa"))) == 2


@pytest.mark.parametrize(
    "name", ["my text.txt", "a,b.txt", "données 日本.txt", "it's (1) #2 & a=b.txt", "a[1].txt", "${x}.txt", "1e3"]
)
def test_paths_need_no_quoting(cli, task, name):
    write(Path(name), task.dev.read_bytes())
    cli("train", "method=kn", f"corpora.files={name}", f"domain.test={name}", f"out=run {name}")
    printed = cli("evaluate", f"model=run {name}", f"text={name}", "json=true").out
    assert_same_figures(json.loads(printed), read_metrics(Path(f"run {name}"))["test"])


def test_config_repeats_the_run(cli, task):
    write(Path("données 1.txt"), task.background.read_bytes())
    corpora = f"corpora.files=[données 1.txt,{task.other}]"
    cli("train", "method=linear", corpora, f"domain.train={task.train}", "order=2", "seed=5", "out=run")
    cli("train", "--config-dir", "run", "--config-name", "config", "out=again")
    assert_same_entries(reference.read_arpa("again/model.arpa"), reference.read_arpa("run/model.arpa"), 1e-5)


def test_a_users_own_config_group(cli, task):
    write(
        Path("mine/domain/talks.yaml"),
        yaml.safe_dump({key: str(getattr(task, key)) for key in ("train", "dev", "test")}),
    )
    cli("train", "--config-dir", "mine", "domain=talks", f"corpora.files={task.background}", "out=run")
    assert read_metrics(Path("run"))["test"]["tokens"] == sum(len(s) + 1 for s in read_sentences(task.test))


def test_sweep(cli, task):
    cli("train", "-m", "method=kn", f"corpora.files={task.train}", "order=2,4", "out=sweep")
    assert [ta.load(f"sweep/{job}").order for job in (0, 1)] == [2, 4]
    assert [path.name for path in Path().iterdir()] == ["sweep"]


def test_an_earlier_run_is_replaced_only_on_request_and_on_success(cli, task):
    arguments = ["train", "method=kn", "out=run"]
    cli(*arguments, f"corpora.files={task.train}")
    before = contents(Path())
    assert "overwrite=true" in cli(*arguments, f"corpora.files={task.train}", "order=2", ok=False).err
    assert contents(Path()) == before
    broken = write(Path("../broken.jsonl"), '{"text": "a"}\n{"text\n')
    cli(*arguments, f"corpora.files={broken}", "overwrite=true", ok=False)
    assert contents(Path()) == before
    cli(*arguments, f"corpora.files={task.train}", "order=2", "overwrite=true")
    assert ta.load("run").order == ta.load("run/model.arpa").order == 2


def test_overwriting_spares_the_users_other_files(cli, task):
    cli("train", "method=kn", f"corpora.files={task.train}", "out=run")
    notes = write(Path("run/notes.txt"), "keep me\n")
    cli("train", "method=kn", f"corpora.files={task.train}", "out=run", "overwrite=true")
    assert notes.read_text() == "keep me\n"


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("domain.train=absent.txt", "absent.txt"),
        ("domain.test=absent.txt", "absent.txt"),
        ("domain.dev=empty.txt", "empty.txt"),
        ("domain.train=broken.jsonl", "broken.jsonl"),
        ("oder=3", "oder"),
        ("method.wieghts=[1]", "wieghts"),
        ("method=lineer", "lineer"),
        ("order=three", "order"),
        ("order=0", "order"),
        ("device=cuda:99", "cuda"),
        ("stray.txt", "stray.txt"),
    ],
)
def test_errors_are_short_and_leave_nothing(cli, task, argument, cause):
    write(Path("empty.txt"), "")
    write(Path("broken.jsonl"), '{"text": "a"}\n{"text\n')
    before = contents(Path())
    output = cli("train", f"corpora.files={task.background}", argument, "out=run", ok=False)
    assert cause in output.err
    assert len(output.err.splitlines()) <= 10
    assert not output.out
    assert contents(Path()) == before


def test_missing_arguments_and_commands(cli, task):
    assert "model" in cli("evaluate", f"text={task.test}", ok=False).err
    assert "absent" in cli("evaluate", "model=absent", f"text={task.test}", ok=False).err
    assert "trian" in cli("trian", ok=False).err


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_fits_a_screen_and_starts_with_an_example(cli, command):
    lines = cli(*command, "--help").out.splitlines()
    assert len(lines) <= 40 and max(map(len, lines)) <= 80
    assert lines[0].startswith("torchadapt ") and "=" in lines[0]


def test_scripts_read_standard_input_and_set_the_exit_status(task, tmp_path):
    done = script("train.py", "method=kn", "corpora.files=-", "out=run", cwd=tmp_path, stdin=task.train.read_text())
    assert done.returncode == 0, done.stderr
    expected = reference.kneser_ney(read_sentences(task.train), 3)
    assert_same_entries(reference.read_arpa(tmp_path / "run" / "model.arpa"), expected)

    done = script("evaluate.py", "model=run", "text=-", "json=true", cwd=tmp_path, stdin=task.test.read_text())
    assert done.returncode == 0, done.stderr
    assert_same_figures(json.loads(done.stdout), expected.evaluate(read_sentences(task.test)))

    done = script("train.py", "corpora.files=absent.txt", cwd=tmp_path)
    assert done.returncode != 0
    assert "absent.txt" in done.stderr and "Traceback" not in done.stderr


def test_demo_beats_its_background(cli):
    cli("demo", "out=demo")
    metrics = read_metrics(Path("demo"))
    assert metrics["test"]["perplexity"] < metrics["baselines"]["background"]["test"]["perplexity"]
    assert Path("demo/model.arpa").is_file()
    assert [path.name for path in Path().iterdir()] == ["demo"]


def imported(commands, cwd, prelude=""):
    """The exit statuses of these commands, run in one new process, and the modules that it then has."""
    code = f"""import json, sys
from torchadapt.cli.main import main
{prelude}
print(json.dumps([[main(arguments) for arguments in {commands!r}], list(sys.modules)]))"""
    done = subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True, check=True)
    statuses, modules = json.loads(done.stdout.splitlines()[-1])
    return set(statuses), {part for name in modules for part in name.split(".")[: 1 + name.startswith("hydra_")]}


LATE = {"torch", "jinja2", "rapidfuzz", "scipy", "matplotlib", "tensorboard", "rich", "ray", "submitit"}
LATE |= {"hydra_ray_launcher", "hydra_submitit_launcher"}


def test_help_and_mistyped_keys_wait_for_no_library(tmp_path):
    statuses, modules = imported([[command, "--help"] for command in COMMANDS], tmp_path)
    assert statuses == {0} and not modules & {*LATE, "numpy", "pyarrow", "hydra"}
    mistakes = [["method.wieghts=1"], ["method=lineer"], ["-m", "method=kn,gli", "order=2,3", "oder=3"]]
    commands = [[command, "oder=3"] for command in COMMANDS] + [["train", *keys] for keys in mistakes]
    statuses, modules = imported(commands, tmp_path)
    assert statuses == {2} and not modules & {*LATE, "numpy", "pyarrow"}


def test_reading_starts_before_the_slow_imports(task, tmp_path):
    stop = "import torchadapt.api as api; api.in_background = lambda *_: sys.exit(7)"
    commands = [
        ["train", f"corpora.files={task.train}", f"domain.dev={task.dev}", f"method={m}"] for m in ("auto", "kn")
    ]
    statuses, modules = imported(commands, tmp_path, stop)
    assert statuses == {7} and not modules & LATE


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["train", "domain=handbook/"], "domain.train=PATH"),
        (["train", "--lexicon", "words.dict"], "lexicon=... without dashes"),
        (["transcribe", "model=openai/whisper-base", "audio=call.wav"], "asr=openai/whisper-base"),
    ],
)
def test_a_newcomers_slip_gets_its_remedy(cli, arguments, remedy):
    assert remedy in cli(*arguments, ok=False).err
