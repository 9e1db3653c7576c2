"""The private names of other projects that `cli/patches` relies on are still there, and still used. Nothing starts."""

import inspect
import os
from types import SimpleNamespace

import pytest
from hydra.core.plugins import Plugins

from torchadapt.cli.patches import hydra
from torchadapt.cli.patches.attributes import observed, replaced
from torchadapt.cli.patches.launchers import collecting_ray_handles, collecting_submitit_handles
from torchadapt.cli.patches.ray import private_ray


def parameters(function):
    return list(inspect.signature(function).parameters)


def test_a_patch_is_undone_after_an_error_and_refuses_a_missing_name():
    owner, results = SimpleNamespace(function=abs), []
    with pytest.raises(TypeError), observed(owner, "function", results.append):
        assert owner.function(-2) == 2
        owner.function("no number")
    assert owner.function is abs and results == [2]
    with pytest.raises(AttributeError), replaced(owner, "gone", None):
        pass


def test_hydra():
    assert parameters(hydra.Hydra.create_main_hydra2) == ["task_name", "config_search_path"]
    for run in (hydra.Hydra.run, hydra.Hydra.multirun):
        assert parameters(run)[1:4] == ["config_name", "task_function", "overrides"]
    assert parameters(hydra.Hydra.show_cfg)[1:] == ["config_name", "overrides", "cfg_type", "package", "resolve"]
    assert parameters(hydra.BasicSweeper.split_arguments) == ["overrides", "max_batch_size"]
    assert parameters(hydra.Callbacks)[0] == "config"
    flags = vars(hydra.get_args_parser().parse_args([]))
    assert {"cfg", "resolve", "multirun", "package", "config_path", "config_dir", "config_name"} <= set(flags)
    assert "class_name_to_class" in inspect.getsource(Plugins._initialize)


def test_ray(monkeypatch):
    pytest.importorskip("ray")
    from ray._private import node, ray_constants, services

    assert "services.start_api_server(" in inspect.getsource(node.Node.start_api_server)
    assert "ray_constants.ENABLE_RAY_CLUSTER" in inspect.getsource(services.get_node_ip_address)
    monkeypatch.setattr(ray_constants, "ENABLE_RAY_CLUSTER", True)
    start_api_server, environment = services.start_api_server, dict(os.environ)
    with private_ray():
        assert services.start_api_server is not start_api_server and not ray_constants.ENABLE_RAY_CLUSTER
        assert os.environ[ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR] == os.environ["RAY_USAGE_STATS_ENABLED"] == "0"
        os.environ["SET_BY_RAY"] = "1"
    assert services.start_api_server is start_api_server and ray_constants.ENABLE_RAY_CLUSTER
    assert dict(os.environ) == environment


def test_the_ray_launcher(monkeypatch):
    core = pytest.importorskip("hydra_plugins.hydra_ray_launcher._core")
    assert "launch_job_on_ray" in core.launch.__code__.co_names
    monkeypatch.setattr(core, "launch_job_on_ray", lambda: "handle")
    with collecting_ray_handles(handles := []):
        core.launch_job_on_ray()
    assert handles == ["handle"]


def test_the_submitit_launcher(monkeypatch):
    plugin = pytest.importorskip("hydra_plugins.hydra_submitit_launcher.submitit_launcher")
    import submitit

    assert {"AutoExecutor", "map_array"} <= set(plugin.BaseSubmititLauncher.launch.__code__.co_names)
    monkeypatch.setattr(submitit.AutoExecutor, "map_array", lambda: ["first", "second"])
    with collecting_submitit_handles(handles := []):
        submitit.AutoExecutor.map_array()
    assert handles == ["first", "second"]
