import sys
from types import SimpleNamespace

import pytest
import torch

pytest.register_assert_rewrite("helpers", "reference", "device_checks")

from helpers import make_documents, sentences_of, write_nbest, write_readings, write_text  # noqa: E402

import torchadapt as ta  # noqa: E402

torch.set_num_threads(1)  # the tests run side by side, and their tensors are small


@pytest.fixture(scope="session", autouse=True)
def no_gpu_beside_the_simulated_one():
    """Keeps `device=auto` on the CPU in a process whose autograd the simulated accelerator has taken over."""
    with pytest.MonkeyPatch.context() as patch:
        if "accelerator" in sys.modules:
            patch.setattr(torch.cuda, "is_available", lambda: False)
        yield


@pytest.fixture(scope="session")
def task(tmp_path_factory):
    """Plain text files of a small adaptation task: two general corpora, and train, dev and test of a third domain."""
    folder = tmp_path_factory.mktemp("task")
    texts = {
        "background": make_documents(1, domain=0, documents=30),
        "other": make_documents(2, domain=1),
        "train": make_documents(3, domain=2),
        "dev": make_documents(4, domain=2, documents=5),
        "test": make_documents(5, domain=2, documents=5),
    }
    for name in ("dev", "test"):
        for sentence in texts[name][0][::3]:
            sentence.insert(1, f"only-in-{name}")
    lists = {name: write_nbest(folder / f"{name}.jsonl", sentences_of(text)) for name, text in texts.items()}
    readings = {name: write_readings(folder / f"{name}.ime", text) for name, text in texts.items()}
    plain = {name: write_text(folder / f"{name}.txt", text) for name, text in texts.items()}
    return SimpleNamespace(**plain, nbest=SimpleNamespace(**lists), ime=SimpleNamespace(**readings))


@pytest.fixture(scope="session")
def adapted(task):
    """The tuned linear mixture of `task`. Tests must not change it."""
    return ta.adapt(
        corpora=[task.background], train=task.train, dev=task.dev, test=task.test, method="linear", device="cpu"
    )


@pytest.fixture
def small_scale(monkeypatch):
    """Makes the small texts of the tests large: with `memory=1M`, they need many shards, blocks, merges and windows."""
    for name, value in {
        "scale.columns.BLOCK_ROWS": 600,
        "scale.memory._LEAST_WORK": 4000,
        "ngram.merge._ROW_BYTES": 2,
        "ngram.shards._LEAST_TOKENS": 700,
        "ngram.shards.FAN_IN": 3,
        "text.stream.CHUNK_BYTES": 5000,
    }.items():
        monkeypatch.setattr(f"torchadapt.{name}", value)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run a command in this process, from an empty working folder."""
    from torchadapt.cli.main import main

    (tmp_path / "cwd").mkdir()
    monkeypatch.chdir(tmp_path / "cwd")

    def run(*arguments, ok=True):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        assert (status == 0) == ok, f"exit status {status}\n{err}"
        assert "Traceback" not in err
        return SimpleNamespace(out=out, err=err)

    return run
