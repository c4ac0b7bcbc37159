"""Kubernetes manifests: a ConfigMap, a Deployment and a Service for each node, and one Secret."""

import base64
import posixpath
from typing import Any

from ...node.config import NodeConfig
from ...scenario.config.errors import InputError
from ..backends.processes import daemon_module
from ..bundle.sources import PASSWORD, Files
from ..plan import Plan
from .common import (
    PORT,
    SECRET,
    Export,
    Options,
    as_yaml,
    base_image,
    daemon,
    host_names,
    image_name,
    way_in,
)
from .configs import config_file
from .container_configs import (
    CONFIG,
    CONFIGS,
    KEY_FILE,
    PROBE,
    START_PERIOD,
    contained,
    cut_off,
    service_ports,
)

FILE = "kubernetes.yaml"
SECRET_FILE = f"{SECRET}/key.yaml"

_KEY_NAME = "cachemesh-key"
_CONFIG_MAP_BYTES = 2**20


def make(plan: Plan, options: Options) -> Export:
    context, hosts = daemon(plan), host_names(plan)
    image = options.image or image_name(plan, context)
    configs, plugins = contained(plan, driven=False)
    manifests = []
    for config in configs:
        host = hosts[config.name]
        files = {posixpath.basename(CONFIG): config_file(config)} | plugins
        if (size := sum(map(len, files.values()))) > _CONFIG_MAP_BYTES:
            problem = f"node {config.name!r} needs {size} bytes of config, and a ConfigMap holds"
            raise InputError(f"{problem} 1 MiB; spread the objects over more origins", "workload")
        ports = {"cachemesh": PORT} | service_ports(config)
        listed = [{"name": name, "port": port} for name, port in ports.items()]
        manifests += [
            _object("v1", "ConfigMap", host, **_config_map(files)),
            _object("v1", "Service", host, spec={"selector": _labels(host), "ports": listed}),
            _object("apps/v1", "Deployment", host, spec=_deployment(config, host, image)),
        ]
    key = {posixpath.basename(KEY_FILE): base64.b64encode(options.key.encode()).decode()}
    addresses = {name: f"{host}:{PORT}" for name, host in hosts.items()}
    files = context | way_in(plan, addresses, options.key, [])
    files[FILE] = as_yaml(*manifests)
    files[SECRET_FILE] = as_yaml(_object("v1", "Secret", _KEY_NAME, data=key))
    steps = [
        f"podman build --build-arg BASE={base_image(plan)} -t {image} daemon",
        f"podman push {image}" if options.image else "# load that image on the cluster's machines",
        # Without --server-side it copies each object into an annotation, which holds 256 KiB.
        f"kubectl apply --server-side -f {SECRET_FILE} -f {FILE}",
    ]
    notices = [
        f"add a volume with {origin.folder} to the Deployment {hosts[config.name]}"
        for config in configs
        for origin in config.folder_origins
    ]
    if any(config.mqtt and config.mqtt.username for config in configs):
        notices.append(f"if the broker asks for a password, add {PASSWORD} to each Deployment")
    return Export(files, steps, notices + cut_off(plan))


def _config_map(files: Files) -> dict[str, dict[str, str]]:
    """`data` takes only UTF-8, and a plug-in may declare another encoding."""
    body: dict[str, dict[str, str]] = {"data": {}}
    for name, content in files.items():
        try:
            body["data"][name] = content.decode()
        except UnicodeDecodeError:
            body.setdefault("binaryData", {})[name] = base64.b64encode(content).decode()
    return body


def _labels(name: str) -> dict[str, str]:
    return {"app.kubernetes.io/name": "cachemesh", "app.kubernetes.io/instance": name}


def _object(version: str, kind: str, name: str, **body: Any) -> dict[str, Any]:
    metadata = {"name": name, "labels": _labels(name)}
    return {"apiVersion": version, "kind": kind, "metadata": metadata} | body


def _deployment(config: NodeConfig, host: str, image: str) -> dict[str, Any]:
    # A hello and an answer, since a daemon that hangs would still accept a connection.
    probe = {"exec": {"command": PROBE}, "timeoutSeconds": 10}
    container = {
        "name": host,
        "image": image,
        "imagePullPolicy": "IfNotPresent",
        "args": [daemon_module(config.name), CONFIG],
        "volumeMounts": [
            {"name": "config", "mountPath": CONFIGS, "readOnly": True},
            {"name": "key", "mountPath": posixpath.dirname(KEY_FILE), "readOnly": True},
        ],
        # The kubelet skips a probe that falls inside `initialDelaySeconds`, and then waits a whole
        # period. After a startup probe has passed, it tries readiness at once.
        "startupProbe": probe | {"periodSeconds": 1, "failureThreshold": START_PERIOD},
        "readinessProbe": probe | {"periodSeconds": 30},
        "livenessProbe": probe | {"periodSeconds": 30},
        "securityContext": {
            "runAsNonRoot": True,
            "readOnlyRootFilesystem": True,
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
        },
    }
    pod = {
        "automountServiceAccountToken": False,
        "securityContext": {"seccompProfile": {"type": "RuntimeDefault"}},
        "containers": [container],
        "volumes": [
            {"name": "config", "configMap": {"name": host}},
            # Not optional by default either, but Podman 4.3 needs to be told.
            {"name": "key", "secret": {"secretName": _KEY_NAME, "optional": False}},
        ],
    }
    return {
        "replicas": 1,
        "strategy": {"type": "Recreate"},  # two daemons with one name would fight over its links
        "selector": {"matchLabels": _labels(host)},
        "template": {"metadata": {"labels": _labels(host)}, "spec": pod},
    }
