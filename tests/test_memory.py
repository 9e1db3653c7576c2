"""Working within a memory budget."""

import copy
import gc
import io
import os
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
import torch
from accelerator import simulated
from cases import figures_of, run_case, stock_model
from helpers import make_documents, stored_bytes, write_jsonl

import torchadapt as ta
from torchadapt.base.parallel import in_background
from torchadapt.scale import columns, routing
from torchadapt.scale.columns import Spilled, keep
from torchadapt.scale.memory import LIBRARIES, Budget, parse_size
from torchadapt.scale.threads import tensor_map

STREAMED = ["kn", "linear-held-out", "linear-arpa", "kn-tuned", "count_merging", "gli", "ngram_weighting"]
STREAMED += ["ngram_weighting-select", "fuzzy_map", "selection", "selection-curve"]


@pytest.fixture
def never_whole(monkeypatch):
    """Fails when an operation reads a whole column from disk."""

    def refuse(cls, function, *arguments):
        raise AssertionError(f"{function} reads a whole column")

    monkeypatch.setattr(Spilled, "__torch_dispatch__", classmethod(refuse))


@pytest.fixture
def two_threads(monkeypatch):
    monkeypatch.setattr("torchadapt.scale.threads._BLOCK_BYTES", 1)
    torch.set_num_threads(2)
    yield
    assert torch.get_num_threads() == 2
    torch.set_num_threads(1)


def assert_same(a, b, folder):
    assert stored_bytes(a.model, folder / "a") == stored_bytes(b.model, folder / "b")
    assert a.metrics | {"seconds": 0} == b.metrics | {"seconds": 0}


@pytest.mark.parametrize("name", STREAMED)
def test_a_budget_changes_nothing(task, tmp_path, small_scale, never_whole, name):
    spilled = run_case(name, task, device="cpu", memory="1M")
    assert isinstance(spilled.model.log_probs[-1], Spilled)
    whole = run_case(name, task, device="cpu")
    assert not isinstance(whole.model.log_probs[-1], Spilled)
    assert_same(spilled, whole, tmp_path)


@pytest.mark.parametrize("cutoffs", [None, [0, 1, 2]], ids=str)
def test_features_of_parts_that_span_shards(task, tmp_path, small_scale, never_whole, monkeypatch, cutoffs):
    monkeypatch.setattr("torchadapt.mixing.tuning.MAX_STEPS", 2)
    documents = make_documents(0, documents=24)
    fields = [{"course": d % 3, "year": d // 12} for d in range(len(documents))]
    text = write_jsonl(tmp_path / "a.jsonl", documents, fields)
    options = {"features": ["entropy:*", "frequency:*"]}
    a, b = (
        ta.adapt(text, dev=task.dev, method="ngram_weighting", options=options, cutoffs=cutoffs, memory=m)
        for m in ("1M", None)
    )
    assert len(a.metrics["parameters"]["smoothing"][0]["theta"]) == 6
    assert_same(a, b, tmp_path)


def test_threads_change_nothing(task, tmp_path, small_scale, request):
    alone = run_case("kn", task, device="cpu")
    request.getfixturevalue("two_threads")
    assert_same(run_case("kn", task, device="cpu", memory="1M"), alone, tmp_path)


@pytest.mark.parametrize("name", ["kn", "gli"])
def test_rows_and_counts_beyond_int32(task, tmp_path, small_scale, monkeypatch, name):
    expected = run_case(name, task, device="cpu")
    monkeypatch.setattr("torchadapt.scale.columns._INT32", 1000)
    wide = run_case(name, task, device="cpu", memory="1M")
    assert wide.model.index.history[-1].dtype == torch.int64
    assert_same(wide, expected, tmp_path)
    assert ta.evaluate(ta.load(tmp_path / "a"), task.test) == pytest.approx(expected.metrics["test"])


def test_spilling_from_an_accelerator(task, tmp_path, small_scale, monkeypatch):
    monkeypatch.setattr("torchadapt.mixing.tuning.MAX_STEPS", 1)
    with simulated() as sim:
        result = run_case("linear", task, device=sim.device, memory="1M", cutoffs=[0, 0, 1])
        assert result.model.log_probs[-1].device == sim.device
        ta.save(result.model, tmp_path / "model.arpa")
    expected = run_case("linear", task, device="cpu", cutoffs=[0, 0, 1])
    assert ta.evaluate(ta.load(tmp_path / "model.arpa"), task.test) == pytest.approx(figures_of(expected), rel=1e-3)


def test_a_model_on_disk_can_be_used_copied_and_pruned(task, small_scale):
    spilled, whole = (ta.adapt(task.background, method="kn", memory=size).model for size in ("1M", None))
    sentences = ["w0 w1 w2 unheard-of w3", ""]
    for model in (spilled, copy.deepcopy(spilled), pickle.loads(pickle.dumps(spilled))):
        assert torch.equal(model.score(sentences), whole.score(sentences))
        assert torch.equal(model.next_word(sentences), whole.next_word(sentences))
    torch.save(spilled.state_dict(), io.BytesIO())
    with pytest.raises(RuntimeError, match="on disk"):
        spilled.log_probs[2].share_memory_()
    spilled.load_state_dict(whole.state_dict())
    assert torch.equal(spilled.share_memory().score(sentences), whole.score(sentences))
    a, b = (ta.adapt(task.background, method="kn", memory=m, prune={"size": 900}).model for m in ("1M", None))
    assert torch.equal(a.score(sentences), b.score(sentences))


@pytest.mark.parametrize("seed", range(3))
def test_columns_on_disk_against_numpy(small_scale, seed):
    generator, budget = np.random.default_rng(seed), Budget(1)
    source, rows = generator.random(20_000, np.float32), generator.integers(20_000, size=7000, dtype=np.int32)
    on_disk, rows_on_disk, ordered = (keep(budget, torch.from_numpy(own)) for own in (source, rows, np.sort(rows)))
    assert isinstance(on_disk, Spilled)
    assert routing.gathered(budget, on_disk, rows_on_disk).tolist() == source[rows].tolist()
    assert on_disk.index_select(0, torch.from_numpy(rows)).tolist() == source[rows].tolist()
    assert routing.tallied(budget, rows_on_disk, 20_000).tolist() == np.bincount(rows, minlength=20_000).tolist()
    queries = np.arange(-1, 20_002, 3)
    assert (
        columns.lower_bounds(ordered, torch.from_numpy(queries)).tolist()
        == np.sort(rows).searchsorted(queries).tolist()
    )
    assert columns.every(on_disk, 77).tolist() == source[77::77].tolist()


def test_a_column_on_disk_leaves_the_file_position_alone():
    """Forked processes share it."""
    column = keep(Budget(1), torch.arange(1000))
    assert column[500:502].tolist() == [500, 501]
    assert column.region.file._file.tell() == 0 or not hasattr(os, "fork")


def test_other_threads_keep_their_cores(two_threads):
    running = tensor_map(lambda _: torch.get_num_threads(), range(9), 2)
    assert next(running) == 1 and torch.get_num_threads() == 2
    assert set(running) == {1} and in_background(torch.get_num_threads).result() == 2


def test_a_corpus_without_sentences(task):
    whole = ta.read_corpus(task.train)
    empty = whole.select(np.zeros(whole.num_sentences, bool))
    pooled, alone = (ta.adapt(sources, method="kn").model for sources in ([empty, whole], whole))
    assert torch.equal(pooled.score(["w0 w1"]), alone.score(["w0 w1"]))
    assert whole.select(np.array([2, 0])).to_sentences() == whole.to_sentences()[2::-2]
    with pytest.raises(ta.InputError, match="is empty"):
        ta.adapt(whole, dev=empty)


def test_room_comes_back_when_a_column_is_dropped():
    budget = Budget(parse_size("453M"))
    first = keep(budget, torch.zeros(200_000))
    assert not isinstance(first, Spilled) and isinstance(keep(budget, torch.zeros(200_000)), Spilled)
    del first
    assert not isinstance(keep(budget, torch.zeros(200_000)), Spilled)


def open_files_under(folder):
    links = (os.path.realpath(link) for link in Path("/proc/self/fd").iterdir())
    return [link for link in links if link.startswith(str(folder))]


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs /proc to see open files")
@pytest.mark.parametrize("fails", [False, True])
def test_spill_files_are_gone_afterwards(cli, task, tmp_path, small_scale, monkeypatch, fails):
    (spill := tmp_path / "spill").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(spill))
    write, during = ta.api.write_whole, []

    def spy(path):
        during.extend(open_files_under(spill))
        assert not [file for file in spill.rglob("*") if file.is_file()]  # so a killed process leaves none
        return write(tmp_path / "absent" / "model" if fails else path)

    monkeypatch.setattr(ta.api, "write_whole", spy)
    cli("train", "method=kn", f"corpora.files={task.background}", "memory=1M", ok=not fails)
    gc.collect()
    assert during and not open_files_under(spill) and not list(spill.iterdir())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_temporary_folder(cli, task, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: open("/dev/full", "r+b", buffering=0))  # noqa: SIM115
    message = cli("train", "method=kn", f"corpora.files={task.background}", "memory=1M", "out=run", ok=False).err
    assert "No space left" in message and "TMPDIR" in message and not Path("run").exists()


@pytest.mark.parametrize(
    ("text", "size"), [("2G", 2 << 30), ("1.5gib", 3 << 29), ("800 MB", 800 << 20), (2**31, 2**31)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("size", ["2", "0", "-1G", "lots", "2X", "1.5", "true"])
def test_a_bad_size_is_refused(cli, task, size):
    assert "memory=" in cli("train", f"corpora.files={task.background}", f"memory={size}", ok=False).err


def test_the_default_follows_the_host_and_the_device(task, monkeypatch):
    monkeypatch.setattr("torchadapt.scale.memory.free_memory", lambda device=None: (4 if device else 100) * 2**30)
    budget = Budget.of(None)
    assert budget.total == 80 * 2**30
    budget.fit_to(torch.device("cuda"))
    assert budget.spare == pytest.approx(3.2 * 2**30)
    monkeypatch.setattr("torchadapt.scale.memory.free_memory", lambda: 2**28)
    assert isinstance(ta.adapt(task.background, method="kn", device="cpu").model.log_probs[-1], Spilled)


def test_maxent_states_its_need(cli, task):
    arguments = ["train", "method=maxent", f"corpora.files={task.background}", "method.iterations=1"]
    assert "needs about" in cli(*arguments).err
    message = cli(*arguments, "memory=100M", "out=run", ok=False).err
    assert "cutoffs=" in message and "method=selection" in message and not Path("run").exists()
    needs = [
        ta.adapt(task.background, method="maxent", options={"iterations": 1}, cutoffs=cutoffs).metrics["parameters"]
        for cutoffs in (None, [0, 1])
    ]
    assert needs[1]["estimated_bytes"] < needs[0]["estimated_bytes"]


def test_auto_leaves_maxent_out_beyond_the_budget(task):
    result = ta.adapt(task.background, dev=task.train, order=2, memory="100M")
    assert any("maxent: it would need" in reason for reason in result.metrics["parameters"]["skipped"])


def test_steps_that_hold_a_whole_model_say_so(task, caplog):
    ta.adapt(stock_model(task), task.train, method="linear", prune={"size": 900}, memory=LIBRARIES + 1000)
    assert "Pruning needs about" in caplog.text and "other.arpa needs about" in caplog.text


def test_a_config_from_before_the_key(cli, task):
    cli("train", "method=kn", f"corpora.files={task.train}", "out=run")
    config = Path("run/config.yaml")
    config.write_text(config.read_text().replace("memory: null\n", ""))
    again = ["train", "--config-dir", "run", "--config-name", "config"]
    assert "+memory=" in cli(*again, "memory=2G", ok=False).err
    cli(*again, "+memory=2G")
