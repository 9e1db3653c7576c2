"""Counting on a Ray cluster."""

import os
import signal
import socket
import sys
from functools import partial

import pytest
from cases import run_case
from helpers import stored_bytes
from ray_setup import listening_addresses, local_ray

import torchadapt as ta
from torchadapt.scale import cluster


def watched(folder):
    """A wrapper for steps that notes where each runs. The first worker to count, and the first to merge, is killed."""

    def run(function, item):
        import ray

        (folder / f"{function.__name__} on {ray.get_runtime_context().get_node_id()}").touch()
        try:
            (folder / f"killed in {function.__name__}").touch(exist_ok=False)
        except FileExistsError:
            return function(item)
        return os.kill(os.getpid(), signal.SIGKILL)

    return run


def test_two_nodes_give_the_result_of_one_process_though_workers_die(task, tmp_path, small_scale, monkeypatch):
    monkeypatch.setattr("torchadapt.mixing.tuning.MAX_STEPS", 3)
    expected = run_case("ngram_weighting", task, device="cpu")
    (seen := tmp_path / "seen").mkdir()
    spread, run = cluster.cluster_map, watched(seen)
    monkeypatch.setattr(
        cluster, "cluster_map", lambda budget, device, step, items: spread(budget, device, partial(run, step), items)
    )
    with local_ray() as ray:
        from ray.cluster_utils import Cluster

        nodes = Cluster()
        try:
            for _ in range(2):
                nodes.add_node(num_cpus=1, include_dashboard=False, object_store_memory=100 << 20)
            result = run_case("ngram_weighting", task, device="cpu", memory="1M", cluster=nodes.address)
            assert not ray.is_initialized()
            assert all(address.is_loopback for address in listening_addresses())
        finally:
            nodes.shutdown()
    assert stored_bytes(result.model, tmp_path / "a") == stored_bytes(expected.model, tmp_path / "b")
    assert {path.name for path in seen.glob("killed*")} == {"killed in _count", "killed in merge_range"}
    assert len({path.name.split()[-1] for path in seen.glob("* on *")}) == 2


def test_an_address_without_a_cluster(cli, task):
    pytest.importorskip("ray")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for address in (f"127.0.0.1:{unused.getsockname()[1]}", "no-port"):
            message = cli("train", f"corpora.files={task.background}", f"cluster={address}", ok=False).err
            assert f"cluster={address} cannot be used" in message


def test_without_the_extra(task, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(ta.InputError, match="extra `ray`"):
        ta.adapt(task.background, method="kn", cluster="auto")
