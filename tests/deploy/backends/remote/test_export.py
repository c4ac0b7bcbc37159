"""Each form of export is started as the manual says, and then measured."""

import base64
import json
import re
import shlex
import tomllib
from pathlib import Path

import kubernetes_validate
import msgspec
import pytest
import yaml

from cachemesh.deploy import make_plan
from cachemesh.deploy.export import Options, export
from cachemesh.deploy.export.common import host_names
from cachemesh.deploy.export.configs import config_file
from cachemesh.deploy.export.container_configs import KEY_FILE
from cachemesh.lab import Results
from cachemesh.node.config import load_config
from cachemesh.scenario import InputError, load
from support import ROOT, VECTORS, cachemesh, wait_for


def exported(site, scenario, form, *arguments):
    folder = scenario.parent / "exported"
    done = site.cachemesh(
        "export", scenario, "--as", form, "--out", folder, *site.settings, *arguments
    )
    assert done.returncode == 0, done.stderr
    key = (folder / "secret/cluster.key").read_bytes().strip()
    holders = [p for p in folder.rglob("*") if p.is_file() and key in p.read_bytes()]
    assert {path.parent.name for path in holders} == {"secret"}
    assert (folder / "secret").stat().st_mode & 0o777 == 0o700
    return folder, done.stdout


def attached(site, scenario, folder):
    """It refuses until every link is up."""
    arguments = "run", scenario, "--attach", "--force", "--out", "out"
    wait_for(lambda: site.cachemesh("status", cwd=folder).returncode == 0, "the nodes")

    def tried():
        done = site.cachemesh(*arguments, cwd=folder)
        assert done.returncode == 0 or "is down" in done.stderr, done.stderr
        return done.returncode == 0

    wait_for(tried, "the links")
    return Results(folder / "out")


@pytest.mark.slow
def test_compose(podman, scenario, check_plug_ins):
    folder, _ = exported(podman, scenario, "compose")
    try:
        podman.shell(f"cd {folder}; podman-compose up -d")
        check_plug_ins(attached(podman, scenario, folder))
        podman.shell("podman healthcheck run exported_node-edge_1")
        (container,) = json.loads(podman.shell("podman inspect exported_node-edge_1"))
        assert container["Config"]["Healthcheck"]["StartPeriod"] == 120 * 10**9
    finally:
        podman.shell("podman rm -af --time=0; podman network prune -f")


def stand_in_for(service, podman):
    """Podman ignores Services, so give the pod that one selects its name. Return its address."""
    labels = [f"--filter=label={key}={value}" for key, value in service["spec"]["selector"].items()]
    (infra,) = podman.shell(
        f"podman pod ps --format '{{{{.InfraID}}}}' {shlex.join(labels)}"
    ).split()
    return podman.shell(
        f"podman network disconnect pods {infra}\n"
        f"podman network connect --alias {service['metadata']['name']} pods {infra}\n"
        f"podman inspect --format '{{{{.NetworkSettings.Networks.pods.IPAddress}}}}' {infra}"
    ).strip()


@pytest.mark.slow
def test_kubernetes(podman, scenario, check_plug_ins):
    folder, said = exported(podman, scenario, "kubernetes")
    manifests = list(yaml.safe_load_all((folder / "kubernetes.yaml").read_text()))
    assert "kubectl apply --server-side" in said  # or a ConfigMap could hold only 256 KiB
    (build,) = re.findall("podman build .*", said)
    play = "cat secret/key.yaml kubernetes.yaml | podman kube play --network pods -"
    try:
        podman.shell(f"cd {folder}; {build}; podman network create pods; {play}")
        listed = (folder / "network.toml").read_text()
        for service in (manifest for manifest in manifests if manifest["kind"] == "Service"):
            name, (port,) = service["metadata"]["name"], service["spec"]["ports"]
            address = f'"{stand_in_for(service, podman)}:{port["port"]}"'
            listed = listed.replace(f'"{name}:{port["port"]}"', address)
        (folder / "network.toml").write_text(listed)
        (container,) = manifests[-1]["spec"]["template"]["spec"]["containers"]
        (running,) = podman.shell(f"podman ps -q --filter name={container['name']}$").split()

        key = folder / "secret/cluster.key"
        (encoded,) = yaml.safe_load((folder / "secret/key.yaml").read_text())["data"].values()
        assert base64.b64decode(encoded) == key.read_bytes().strip()
        mounted = podman.shell(f"podman exec {running} cat {KEY_FILE}")
        if mounted == encoded:  # Podman 4.3 does not decode a Secret
            key.write_text(encoded)
        check_plug_ins(attached(podman, scenario, folder))

        assert container["readinessProbe"]["exec"] == container["livenessProbe"]["exec"]
        probe = "podman", "exec", running, *container["livenessProbe"]["exec"]["command"]
        assert podman.run(*probe).returncode == 0
        podman.shell(f"podman kill --signal STOP {running}")
        assert "no answer" in podman.run(*probe).stderr
    finally:
        print(podman.shell("for it in $(podman ps -aq); do podman logs $it 2>&1; done"))
        podman.shell("podman pod rm -af --time=0; podman network prune -f")


@pytest.fixture
def manifests(scenario, tmp_path):
    plan = make_plan(load(scenario, {"defaults.metrics": "0.0.0.0:9100"}), "occ")
    export(plan, "kubernetes", tmp_path / "out", Options())
    texts = (path.read_text() for path in (tmp_path / "out").rglob("*.yaml"))
    return {m["kind"]: m for text in texts for m in yaml.safe_load_all(text)}


@pytest.mark.slow
@pytest.mark.parametrize("end", [0, -1], ids=["oldest", "newest"])
def test_manifests_follow_kubernetes_schemas(end, manifests):
    version = kubernetes_validate.utils.all_versions()[end]
    assert set(manifests) == {"ConfigMap", "Service", "Deployment", "Secret"}
    for manifest in manifests.values():
        kubernetes_validate.validate(manifest, version, strict=True)
    manifests["Deployment"]["spec"]["template"]["spec"]["seccompProfile"] = {}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(manifests["Deployment"], version, strict=True)


def test_pods_meet_the_restricted_policy_and_no_probe_is_put_off(manifests):
    pod = manifests["Deployment"]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    security = pod["securityContext"] | container["securityContext"]
    assert security["seccompProfile"] == {"type": "RuntimeDefault"} and security["runAsNonRoot"]
    assert security["capabilities"] == {"drop": ["ALL"]}
    assert security["allowPrivilegeEscalation"] is False
    assert all(volume.keys() & {"configMap", "secret"} for volume in pod["volumes"])
    assert container["startupProbe"]["periodSeconds"] == 1
    assert "initialDelaySeconds" not in json.dumps(container)


@pytest.mark.slow
def test_nodes_on_two_machines_as_the_unit_starts_them(lab, scenario):
    two = '{ ssh = "two", address = "10.77.0.2", python = "python3 -X two" }'
    hosts = f'hosts.machines=["lab@10.77.0.1", {two}]'
    folder, said = exported(lab, scenario, "nodes", "--only", "occ", "--set", hosts)
    unit = (folder / "cachemesh@.service").read_text()
    unit = unit.replace("/opt/cachemesh", f"{folder}/daemon").replace("/etc/cachemesh", str(folder))
    keys = dict(re.findall(r"^(\w+)=-?(.*)", unit, re.MULTILINE))
    script = ""
    for machine, line in enumerate(said.splitlines()[2:], start=1):
        for name in re.findall(r"cachemesh@(\S+)", line):
            own = keys["EnvironmentFile"].replace("%i", name)
            start = keys["ExecStart"].replace("%i", name)
            script += (
                f"(export PATH=/run/python/bin:/usr/bin:/bin {keys['Environment']}; "
                f"[ ! -e {own} ] || . {own}; "
                f"exec ip netns exec m{machine} {start}) >/dev/null & echo $!\n"
            )
    started = lab.shell(f"exec 2>/dev/null\n{script}").split()
    try:
        assert len(started) == 4
        summary = attached(lab, scenario, folder).summaries["occ"]
        assert 0 < sum("python3 -X two" in line for line in lab.processes().values()) < 4
    finally:
        lab.run("bash", "-c", f"kill {shlex.join(started)}")
    assert summary["failed"] == 0 and summary["control"]["messages"] > 0
    assert any("way from the driver" in warning for warning in summary["warnings"])
    lab.assert_nothing_is_left()


@pytest.mark.parametrize(
    "path",
    [*VECTORS.glob("*/scenario.toml"), *(ROOT / "examples").rglob("*.toml")],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_a_config_file_says_what_the_plan_does(path, tmp_path):
    scenario = load(path)
    for label in scenario.strategies:
        configs = list(make_plan(scenario, label).configs.values())
        # The controller is last, if there is one.
        for config in (max(configs, key=lambda c: bool(c.given)), configs[-1]):
            (tmp_path / "node.toml").write_bytes(config_file(config))
            read = msgspec.structs.replace(load_config(tmp_path / "node.toml"), key="")
            assert json.loads(msgspec.json.encode(read)) == json.loads(msgspec.json.encode(config))


def test_plug_ins_with_one_file_name_are_kept_apart(scenario, tmp_path):
    evicting = (tmp_path / "evicting/evicting.py").rename(tmp_path / "evicting/placing.py")
    plan = make_plan(load(scenario, {"defaults.eviction": "evicting/placing.py"}), "mine")
    export(plan, "nodes", tmp_path / "out", Options())
    config = load_config(tmp_path / "out/nodes/node-edge.toml")
    assert Path(config.eviction["kind"]).read_text() == evicting.read_text()
    assert "OddOnly" in Path(config.strategy["kind"]).read_text()


def test_a_config_map_holds_each_plug_in_byte_for_byte(scenario, tmp_path):
    placing, evicting = tmp_path / "placing/placing.py", tmp_path / "evicting/evicting.py"
    placing.write_bytes(b"\n  # indented \r\n" + placing.read_bytes() + b"\n\n")
    evicting.write_bytes(b"# coding: latin-1\n# caf\xe9\n" + evicting.read_bytes())
    export(make_plan(load(scenario), "mine"), "kubernetes", tmp_path / "out", Options())
    held = next(yaml.safe_load_all((tmp_path / "out/kubernetes.yaml").read_text()))
    assert held["data"]["placing.py"].encode() == placing.read_bytes()
    assert base64.b64decode(held["binaryData"]["evicting.py"]) == evicting.read_bytes()


def test_hosts_that_name_no_machine_are_exported_for_this_one(scenario, tmp_path):
    plan = make_plan(load(scenario, {"hosts.emulate": True}), "mine")
    assert "127.0.0.1" in export(plan, "nodes", tmp_path / "out", Options()).notices[0]


def test_what_toml_cannot_say_is_refused(scenario):
    config = make_plan(load(scenario), "mine").configs["$edge"]
    for given in ({"rate": None}, [None]):
        with pytest.raises(InputError, match="cannot be written as TOML"):
            config_file(msgspec.structs.replace(config, given=given))


def test_nodes_get_distinct_host_names_and_need_no_driver(scenario, tmp_path):
    plan = make_plan(load(scenario), "occ")
    names = ["controller", "node-edge", "node-origin-1", "node-origin-1-2"]
    assert sorted(host_names(plan).values()) == names
    export(plan, "nodes", tmp_path / "out", Options(port=9000))
    configs = [load_config(tmp_path / f"out/nodes/{name}.toml") for name in names]
    listed = tomllib.loads((tmp_path / "out/network.toml").read_text())["nodes"]
    assert listed == {config.name: config.listen for config in configs}
    assert sorted(listed.values()) == [f"127.0.0.1:{port}" for port in range(9000, 9004)]
    assert not any(config.driven for config in configs)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (["--as", "k8s", "--out", "new"], "--as: unknown form 'k8s'"),
        (["--as", "compose", "--out", "new", "--port", "65535"], "there are not 3 ports"),
        (["--as", "nodes", "--out", "placing"], "placing: it is not empty"),
        (["--as", "nodes", "--out", "s.toml"], "s.toml: cannot write there"),
    ],
)
def test_bad_input_writes_nothing(arguments, error, scenario, tmp_path):
    done = cachemesh("export", scenario, *arguments, cwd=tmp_path)
    assert done.returncode == 2 and error in done.stderr
    assert not (tmp_path / "new").exists() and not list(tmp_path.rglob("secret"))
