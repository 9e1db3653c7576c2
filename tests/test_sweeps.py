import json
import os
import shutil
import sys
import time
from pathlib import Path

import pytest
from helpers import read_metrics, write
from ray_setup import listening_addresses, local_ray
from tensorboard.backend.event_processing import data_provider, plugin_event_multiplexer
from tensorboard.context import RequestContext
from tensorboard.plugins import base_plugin
from tensorboard.plugins.hparams import api_pb2, backend_context, get_experiment, list_session_groups

from torchadapt.base.errors import InputError
from torchadapt.cli import plugins
from torchadapt.cli.main import main
from torchadapt.cli.sweeps import driver, launchers, worker
from torchadapt.cli.sweeps.records import JobRecord, ranked
from torchadapt.cli.sweeps.table import remarks, table


@pytest.fixture
def files(task):
    return [f"corpora.files={task.other}", f"domain.train={task.train}", f"domain.dev={task.dev}", "out=sweep"]


def stored_jobs():
    stored = json.loads(Path("sweep/sweep.json").read_text())
    assert stored["format_version"] == 1
    return stored["jobs"]


def statuses():
    return [job["status"] for job in sorted(stored_jobs(), key=lambda job: job["job"])]


def hparams_view(folder):
    """The columns and the rows, as TensorBoard's backend gives them to its page with every filter at its default."""
    events = plugin_event_multiplexer.EventMultiplexer().AddRunsFromDirectory(folder).Reload()
    provider = data_provider.MultiplexerDataProvider(events, folder)
    context = RequestContext(), backend_context.Context(base_plugin.TBContext(data_provider=provider)), ""
    experiment = get_experiment.Handler(*context, api_pb2.GetExperimentRequest()).run()
    request = api_pb2.ListSessionGroupsRequest(allowed_statuses=api_pb2.Status.values(), slice_size=100)
    for info in experiment.hparam_infos:
        column = request.col_params.add(hparam=info.name)
        if info.HasField("domain_discrete"):
            column.filter_discrete.CopyFrom(info.domain_discrete)
        else:
            column.filter_interval.CopyFrom(info.domain_interval)
    return experiment, list_session_groups.Handler(*context, request).run().session_groups


def test_one_table_and_one_view(cli, files, task):
    out = cli("train", "-m", "method=kn,linear", "vocab=null,5000", f"domain.test={task.test}", *files).out
    jobs = stored_jobs()
    metrics = [read_metrics(Path("sweep", job["folder"])) for job in jobs]
    dev = [figures["dev"]["perplexity"] for figures in metrics]
    assert dev == sorted(dev) and dev[0] < dev[-1]
    assert [job["rank"] for job in jobs] == [1, 2, 3, 4]
    for text, prefix in ((out, "sweep/"), (Path("sweep/sweep.txt").read_text(), "")):
        rows = text[text.index("rank  method") :].splitlines()[1:5]
        for row, job, job_metrics in zip(rows, jobs, metrics, strict=True):
            figures = [f"{job_metrics[name]['perplexity']:.2f}" for name in ("dev", "test")]
            swept = [job_metrics["method"], job["overrides"]["vocab"]]
            assert row.split()[1:] == [*swept, *figures, f"{job['seconds']:.1f}", f"{prefix}{job['job']}"]
    assert set(os.listdir("sweep")) == {*"0123", "hparams", "sweep.json", "sweep.txt"}

    experiment, rows = hparams_view("sweep")
    assert {"method.name", "vocab", "method.weights", "method.discounts"} <= {i.name for i in experiment.hparam_infos}
    assert experiment.metric_infos[0].name.tag == "final/dev_perplexity"
    shown = [next(v.value for v in row.metric_values if v.name.tag == "final/dev_perplexity") for row in rows]
    assert sorted(shown) == pytest.approx(dev, rel=1e-5)
    assert len(hparams_view("sweep/0")[1]) == 1


def test_ranks_are_by_dev_and_only_among_comparable_figures():
    def perplexity(value, oov=0):
        return {"perplexity": value, "tokens": 100, "oov": oov}

    def errors(rate, value):
        return perplexity(value) | {"error_rate": rate, "unit": "word", "reference_length": 90}

    results = [
        None,
        {"test": perplexity(1)},
        {"dev": perplexity(5, oov=30)},
        {"dev": perplexity(20), "test": perplexity(2)},
        {"dev": perplexity(10), "test": perplexity(99)},
        {"dev": errors(0.2, 3)},
        {"dev": errors(0.1, 4)},
    ]
    records = [JobRecord(job, {"key": "[bold]\x1b[2J\n"}, "failed", "why") for job in range(len(results))]
    for record, metrics in zip(records[1:], results[1:], strict=True):
        record.mark_done(metrics | {"seconds": {}})
    order = ranked(records, dict.fromkeys(range(len(results)), {"domain": {"dev": "dev.txt"}}))  # noqa: RUF024
    expected = [(6, 1, 1), (5, 1, 2), (4, 2, 1), (3, 2, 2), (2, 3, 1), (1, None, None), (0, None, None)]
    assert [(record.job, record.group, record.rank) for record in order] == expected
    lines = table(order, Path("out"))
    assert all("[bold]\\x1b[2J\\n" in line for line in lines[1:])
    assert "10.00%" in lines[1] and lines[-1].endswith("failed: why")
    assert "30 of them OOV" in "".join(remarks(order)) and "not ranked" in remarks(order)[-1]


def test_the_table_aligns_wide_characters_and_folds_nothing(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    monkeypatch.setenv("FORCE_COLOR", "1")
    reason = "why " * 100 + ":smile:"
    records = [JobRecord(0, {"text": "日本語"}, seconds=12.5), JobRecord(1, {"text": "a"}, "failed", reason)]
    assert table(records, Path()) == [
        "rank  text    dev  test  seconds  folder",
        "-     日本語    -     -     12.5  job 0 is unfinished",
        f"-     a         -     -        -  job 1 failed: {reason}",
    ]


def test_a_sweep_that_stored_a_name_as_a_path_is_completed(cli, files):
    arguments = ["train", "-m", "method=kn", "order=1,2", *files]
    cli(*arguments)
    shutil.rmtree("sweep/1")
    stored = Path("sweep/0/config.yaml")
    stored.write_text(stored.read_text().replace("name: kn", f"name: {Path('kn').absolute()}"))
    assert "kept: job 0." in cli(*arguments).err


def test_failed_jobs_cost_the_others_nothing(cli, files):
    output = cli("train", "-m", "method=linear,kn", "method.discounts=1", "order=0,2", *files, ok=False)
    assert statuses() == ["failed", "failed", "failed", "done"]
    best, *others = stored_jobs()
    assert best["job"] == 3 and Path("sweep/3/model.arpa").is_file()
    assert "not a key of this method" in others[0]["error"] and "order=0" in others[2]["error"]
    assert all(job["error"] in output.out for job in others)
    assert "3 of 4 jobs failed" in output.err


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 1)])
def test_finished_jobs_are_kept_and_the_same_command_does_the_rest(cli, files, monkeypatch, capfd, error, status):
    real, arguments = worker.train_and_print, ["train", "-m", "method=kn", "order=1,2,3", *files]

    def train(config, hyperparameters):
        if config["order"] == 2:
            raise error
        real(config, hyperparameters)

    with monkeypatch.context() as patch:
        patch.setattr(worker, "train_and_print", train)
        assert main(arguments) == status
    assert statuses() == (["done", "crashed", "done"] if status == 1 else ["done", "unfinished", "unfinished"])
    assert "rank  order" in capfd.readouterr().out
    written = Path("sweep/0/metrics.json").stat().st_mtime_ns
    assert "overwrite=true" in cli(*arguments, "seed=1", ok=False).err
    cli(*arguments)
    assert statuses() == ["done"] * 3 and len(hparams_view("sweep")[1]) == 3
    assert "overwrite=true" in cli(*arguments, ok=False).err
    assert Path("sweep/0/metrics.json").stat().st_mtime_ns == written


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("oder=3", "Did you mean order?"),
        ("domain.train=-", "standard input"),
        ("seed=range(0,0)", "no jobs"),
        ("hydra/launcher=gpu", "Did you mean gpus?"),
        ("hydra.sweeper.max_batch_size=0", "max_batch_size"),
    ],
)
def test_a_sweep_that_cannot_start_leaves_nothing(cli, task, argument, cause):
    assert cause in cli("train", "-m", "order=2,3", f"corpora.files={task.train}", argument, ok=False).err
    assert not os.listdir()


def test_launchers_that_cannot_work_say_so(cli, files, monkeypatch):
    with pytest.raises(InputError, match="asks for 1 GPU, and Ray finds 0"):
        launchers._ray_slots({"num_gpus": 1, "num_cpus": 0}, [{"CPU": 8}])
    monkeypatch.setitem(plugins._PACKAGE_OF_EXTRA, "ray", "hydra_plugins.absent")
    assert "torchadapt[ray]" in cli("train", "-m", "hydra/launcher=gpus", *files, ok=False).err
    assert not os.listdir()


@pytest.fixture
def parallel_sweep(cli, task, monkeypatch):
    """Three jobs on relative paths. The first one's process dies. The others, one with bad input, run side by side."""

    class Worker(worker.Worker):  # a local class, so that it is pickled whole
        def run(self, assignment):
            if assignment.record.job == 0:
                os._exit(1)
            Path(self.working_folder, f"started-{assignment.record.job}").touch()
            deadline = time.monotonic() + 120
            while len(list(Path(self.working_folder).glob("started-*"))) < 2:
                assert time.monotonic() < deadline
                time.sleep(0.05)
            os.chdir(os.sep)
            super().run(assignment)

    def run(*launcher):
        monkeypatch.setattr(driver, "Worker", Worker)
        monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
        write(Path("my text.txt"), task.train.read_text())
        write(Path("dev.txt"), "words that it has never seen\n" * 50)
        keys = ["method=kn", "order=1,0,2", "corpora.files=my text.txt", "domain.dev=dev.txt", "device=cpu"]
        output = cli("train", "-m", *launcher, *keys, "out=sweep", ok=False)
        assert Path("sweep/sweep.json").exists(), output.err
        assert statuses() == ["crashed", "failed", "done"], output.err
        done, lost, refused = stored_jobs()
        assert "without a result" in lost["error"] and "order=0" in refused["error"]
        assert done["notes"] and f"note: {done['notes'][0]}" in output.err
        assert 1 <= done["threads"] <= max(os.cpu_count() // 2, 1)
        return done, refused

    return run


def test_each_job_gets_its_own_gpu(parallel_sweep, monkeypatch):
    pytest.importorskip("hydra_plugins.hydra_ray_launcher")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    addresses, announce = set(), driver._announce
    monkeypatch.setattr(driver, "_announce", lambda record: (addresses.update(listening_addresses()), announce(record)))
    with local_ray() as ray:
        side_by_side = parallel_sweep("hydra/launcher=gpus", "hydra.launcher.ray.init.num_gpus=2")
        assert not ray.is_initialized()
    assert {job["gpus"] for job in side_by_side} == {"0", "1"}
    assert (addresses or sys.platform != "linux") and all(address.is_loopback for address in addresses)


def test_submitit(parallel_sweep, monkeypatch):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    monkeypatch.setattr("submitit.Job._results_timeout_s", 0.1)  # how long it looks for a lost job's result
    parallel_sweep("hydra/launcher=submitit_local")
    assert Path(stored_jobs()[1]["error"].partition("See ")[2]).is_file()
