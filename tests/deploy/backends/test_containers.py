"""What the containers back end refuses, warns of, and does under engines that are not here."""

import json
import os
import signal

import pytest
import yaml

from cachemesh.deploy import RunError, make_plan
from cachemesh.deploy.backends.containers import engines, network
from cachemesh.deploy.backends.containers.cleanup import sweep
from cachemesh.deploy.backends.containers.network import ContainerNetwork
from cachemesh.deploy.export import Options, compose, export
from cachemesh.deploy.export.compose import FILE, project
from cachemesh.deploy.export.container_configs import cut_off
from cachemesh.scenario import InputError, load
from support import ROOT, alive, chain, run, scenario_of


def serving(folder, **tables):
    return scenario_of(folder, chain("a", "b"), [(0, "b", "x")], "lce", **tables)


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """Shell scripts that stand in for the engines, with nothing else on the PATH."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def write(**scripts):
        for name, script in scripts.items():
            path = tmp_path / name.replace("_", "-")
            path.write_text(f"#!/bin/sh\nPATH=/usr/bin:/bin\n{script}\n")
            path.chmod(0o755)

    return write


def test_a_docker_that_refuses_this_user_is_lacking(programs, tmp_path):
    programs(docker='[ "$1" = compose ] || { echo permission denied >&2; exit 1; }')
    with pytest.raises(InputError, match=r"the group docker \(permission denied\)"):
        run(serving(tmp_path), tmp_path, "containers")


def rootless(ids=65536, version="4.3.1", **host):
    """What `podman info` says, with this many subordinate ids."""
    spans = [{"container_id": 0, "size": 1}, {"container_id": 1, "size": ids}]
    usual = {
        "security": {"rootless": True},
        "idMappings": {"uidmap": spans, "gidmap": spans},
        "slirp4netns": {"executable": "/usr/bin/slirp4netns"},
    }
    return f"echo '{json.dumps({'host': usual | host, 'version': {'Version': version}})}'"


@pytest.mark.parametrize(
    ("podman", "words"),
    [
        (rootless(), None),
        (rootless(ids=1000), "/etc/subuid"),
        (rootless(slirp4netns={"executable": ""}), "apt install slirp4netns"),
        (rootless(version="5.0.3"), "apt install passt"),
        (rootless(version="5.4.2", rootlessNetworkCmd="slirp4netns"), None),
        (rootless(ids=0, serviceIsRemote=True), None),
        ("echo cannot find newuidmap >&2; exit 125", "cannot find newuidmap"),
    ],
    ids=range(7),
)
def test_what_podman_lacks_without_root_is_named(podman, words, programs, monkeypatch):
    programs(podman=podman, podman_compose="")
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(engines, "_TUN", os.devnull)
    lacks = ContainerNetwork.lacks()
    assert words in lacks[0] if words else lacks == []


def test_after_a_failed_start_no_container_is_started_behind_the_sweep(
    programs, tmp_path, monkeypatch
):
    programs(
        podman='[ "$1" != images ] || echo built',
        podman_compose="echo $8 >>$0.started; [ $8 != node-b ] || { echo Error: full; exit 1; }",
    )
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(network, "_AT_ONCE", 1)
    monkeypatch.setattr(network, "daemon", lambda plan: {})
    scenario = scenario_of(tmp_path, chain(*"abcdefgh"), [(0, "b", "x")], "lce")
    with pytest.raises(RunError, match="could not start the containers: Error: full"):
        run(scenario, tmp_path, "containers")
    # The next in line may have had its turn before the failure was known.
    assert len((tmp_path / "podman-compose.started").read_text().split()) <= 3


def test_what_compose_leaves_running_does_not_hold_up_the_sweep(programs, tmp_path, monkeypatch):
    """podman-compose 1.6 hands its descriptors on to the monitor of each container."""
    programs(podman="", podman_compose="sleep 30 & echo $! >$0.monitor; exit 1")
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(network, "daemon", lambda plan: {})
    with pytest.raises(RunError, match="could not start the containers"):
        run(serving(tmp_path), tmp_path, "containers")
    monitor = int((tmp_path / "podman-compose.monitor").read_text())
    assert alive(monitor)
    os.kill(monitor, signal.SIGKILL)


@pytest.mark.parametrize(("name", "words"), [("absent", "not a folder"), ("a:b", "has a colon")])
def test_a_folder_that_cannot_be_mounted_is_refused(name, words, tmp_path):
    nodes = {"a": {"origins": [{"prefix": "web", "folder": str(tmp_path / name)}]}}
    with pytest.raises(InputError, match=words):
        run(serving(tmp_path, nodes=nodes), tmp_path, "containers")
    assert not (tmp_path / name).exists() and not (tmp_path / "out").exists()


def test_a_network_that_would_overflow_the_arp_table_says_what_to_raise(
    programs, tmp_path, monkeypatch
):
    programs(podman="", podman_compose="")
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(compose, "_ARP_LIMIT", limit := tmp_path / "gc_thresh3")
    scenario = load(ROOT / "examples/mininet/wide-area.toml", {"strategies": {"lce": {}}})
    plan = make_plan(scenario, "lce")
    (notice,) = compose.arp_shortage(plan, compose.arp_limit())  # as where the limit is hidden
    assert "about 1,226 ARP entries, and Linux's default is 1,024" in notice
    limit.write_text("1024\n")
    with pytest.raises(InputError, match=r"allows 1,024.*sysctl -w .*gc_thresh3=4096"):
        run(scenario, tmp_path, "containers")
    assert not (tmp_path / "out").exists()
    ContainerNetwork.check(make_plan(serving(tmp_path), "it"))
    limit.write_text("4096\n")
    ContainerNetwork.check(plan)


def test_doctor_passes_over_an_image_with_nothing_to_run(programs, tmp_path):
    cases = "images*) echo bare:1 full:1;; run*bare:1) exit 127;; run*) echo $* >$0.ran;;"
    programs(docker=f'case "$*" in {cases} esac')
    assert ContainerNetwork.examine() == ([], "")
    assert (tmp_path / "docker.ran").read_text().endswith("full:1\n")


def test_loopback_addresses_are_warned_of(tmp_path):
    nodes = {
        "a": {"origins": [{"prefix": "web", "url": "http://localhost:1/"}], "metrics": "0.0.0.0:2"},
        "b": {"gateway": "127.0.0.1:3", "mqtt": {"broker": "[::1]:4"}},
    }
    plan = make_plan(serving(tmp_path, nodes=nodes), "it")
    url, gateway, broker = export(plan, "compose", tmp_path / "out", Options()).notices
    assert "localhost:1" in url and "gateway at 127.0.0.1:3" in gateway and "[::1]:4" in broker


def test_the_tenants_api_is_published_or_else_warned_of(tmp_path):
    def exported(api, name):
        scenario = scenario_of(
            tmp_path, chain("a", "b"), [(0, "b", "x")], {"kind": "slices", **api}
        )
        plan = make_plan(scenario, "it")
        return cut_off(plan), yaml.safe_load(project(plan, "image")[FILE])["services"][name][
            "ports"
        ]

    (warning,), ports = exported({"api": "127.0.0.1:0"}, "controller")
    assert "api at 127.0.0.1:0 cannot be reached" in warning and len(ports) == 1
    assert exported({"api": "0.0.0.0:80"}, "controller") == ([], [*ports, "127.0.0.1::80"])
    assert exported({"api": "0.0.0.0:80"}, "node-a") == ([], ports)


def test_every_file_of_a_project_is_relabelled_for_selinux(tmp_path):
    document = yaml.safe_load(project(make_plan(serving(tmp_path), "it"), "image")[FILE])
    volumes = document["services"]["node-a"]["volumes"]
    assert any("cluster.key" in volume for volume in volumes)
    assert all(volume.endswith(":ro,z") for volume in volumes)


def test_podman_3_s_containers_and_a_newer_compose_s_pod_are_removed_too(programs, tmp_path):
    cases = "ps*) echo one;; *--time*) exit 125;; rm*|pod*) echo $* >>$0.removed;;"
    programs(podman=f'case "$*" in {cases} esac')
    sweep("podman", "project")
    removed = (tmp_path / "podman.removed").read_text().splitlines()
    assert removed == ["rm --force one", "pod rm --force --ignore pod_project"]
