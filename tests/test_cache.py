"""The cache of counts."""

import gzip
import os
import shutil

import pytest
from helpers import stored_bytes

import torchadapt as ta


@pytest.fixture
def work(monkeypatch):
    """The names of the texts that are parsed, and of those that are counted."""
    from torchadapt.adaptation.counting import Counter
    from torchadapt.text.source import Source

    seen, chunks, count = {"read": [], "count": []}, Source.chunks, Counter._count

    def spy(kind, function):
        def call(self, first, *rest):
            seen[kind].append(os.path.basename((self if kind == "read" else first).name))
            return function(self, first, *rest)

        return call

    monkeypatch.setattr(Source, "chunks", spy("read", chunks))
    monkeypatch.setattr(Counter, "_count", spy("count", count))
    monkeypatch.setattr("torchadapt.mixing.tuning.MAX_STEPS", 3)
    return seen


def same_as_without(work, folder, *sources, **keys):
    """Train with the cache and without. Gives what the run with the cache read and counted."""
    expected = ta.adapt(*sources, **keys)
    for names in work.values():
        names.clear()
    result = ta.adapt(*sources, **keys, cache=folder / "cache")
    assert stored_bytes(result.model, folder / "a") == stored_bytes(expected.model, folder / "b")
    assert result.metrics | {"seconds": 0} == expected.metrics | {"seconds": 0}
    return list(work["read"]), list(work["count"])


@pytest.mark.parametrize(("method", "memory"), [("kn", None), ("linear", "1M"), ("ngram_weighting", None)])
def test_a_second_domain_neither_reads_nor_counts_the_background(task, tmp_path, work, method, memory):
    keys = {"method": method, "dev": task.dev, "memory": memory}
    read, counted = same_as_without(work, tmp_path, task.background, task.test, **keys)
    assert "background.txt" in read and "background.txt" in counted
    for domain in (task.other, None):  # with other new words, and with none
        read, counted = same_as_without(work, tmp_path, task.background, domain, **keys)
        assert "background.txt" not in read + counted


@pytest.mark.parametrize(
    ("keys", "reads", "counts"),
    [
        ({"cutoffs": [0, 1]}, False, False),
        ({"order": 2}, False, True),
        ({"vocab": 50}, False, True),
        ({"lowercase": True}, True, True),
        ({"subwords": {"size": 40}}, True, True),
    ],
)
def test_only_what_a_setting_changes_is_done_again(task, tmp_path, work, keys, reads, counts):
    ta.adapt(task.background, method="kn", cache=tmp_path / "cache")
    assert list(map(bool, same_as_without(work, tmp_path, task.background, method="kn", **keys))) == [reads, counts]


def test_entries_go_by_content(task, tmp_path, work, monkeypatch):
    monkeypatch.setattr("torchadapt.scale.cache._SETTLED_SECONDS", -1)
    monkeypatch.setattr("torchadapt.scale.cache._SMALL_FILE", 0)
    ta.adapt(task.background, method="kn", cache=tmp_path / "cache")
    copy = shutil.copy(task.background, tmp_path / "copy.txt")
    assert same_as_without(work, tmp_path, copy, method="kn") == ([], [])
    times = copy.stat()
    copy.write_bytes(copy.read_bytes().replace(b"w1 ", b"v1 "))
    os.utime(copy, ns=(times.st_atime_ns, times.st_mtime_ns))  # the same size, and the same date
    assert same_as_without(work, tmp_path, copy, method="kn") == (["copy.txt"], ["copy.txt"])
    monkeypatch.setattr("hashlib.file_digest", None)  # an unchanged file is not even hashed
    assert same_as_without(work, tmp_path, copy, method="kn") == ([], [])


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: data[:-1] + b"\x07", gzip.compress, lambda _: b""]
)
def test_a_damaged_entry_is_made_again(task, tmp_path, work, caplog, damage):
    ta.adapt(task.background, method="kn", cache=tmp_path / "cache")
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert all(same_as_without(work, tmp_path, task.background, method="kn")) and "damaged" in caplog.text
    assert same_as_without(work, tmp_path, task.background, method="kn") == ([], [])


def test_entries_are_safetensors_files_with_a_version(task, tmp_path):
    from safetensors import safe_open

    ta.adapt(task.background, method="kn", cache=tmp_path)
    paths = list(tmp_path.iterdir())
    assert len(paths) == 2
    for path in paths:
        with safe_open(path, "np") as file:
            assert file.metadata()["format_version"] == "1"


def test_a_sweep_reads_the_background_once(cli, task, work):
    cli("train", "-m", "method=kn,linear", "order=2,3", f"corpora.files={task.background}", "cache=my cache")
    assert work == {"read": ["background.txt"], "count": ["background.txt"] * 2}


def test_a_file_is_no_cache(cli, task):
    assert "cache=" in cli("train", f"corpora.files={task.background}", f"cache={task.dev}", ok=False).err


def test_the_readers_notes_are_repeated(cli, tmp_path):
    (tmp_path / "ids.txt").write_text("".join(f"utt_{number} hello world\n" for number in range(30)))
    for _ in range(2):
        assert "utterance ids" in cli("train", "method=kn", f"corpora.files={tmp_path}/ids.txt", "cache=cache").err
