"""Whether Podman or Docker can run a network for this user, and if not, what to do about it."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
from typing import Any

from ...network import Findings

COMPOSE = {"podman": ["podman-compose"], "docker": ["docker", "compose"]}

_IMAGE_USER = 65532  # as in the Containerfile
_TUN = "/dev/net/tun"
_PATIENCE = 60.0
_TRIED_IMAGES = 3
_NO_SUCH_PROGRAM = 127


class _Refused(Exception):
    def __init__(self, why: object, status: int | None = None) -> None:
        super().__init__(why)
        self.status = status


def chosen(named: str | None) -> str:
    return named or ("docker" if lack("podman") else "podman")


def lack(engine: str | None) -> str:
    """What it needs, or nothing. With no engine named, either will do."""
    if engine is None:
        podman = lack("podman")
        docker = podman and lack("docker")
        return docker and f"{podman}; or else {docker}"
    return _podman_lack() if engine == "podman" else _docker_lack()


def trial(engine: str) -> Findings:
    """Start a container as a run would, from an image that is already here."""
    try:
        listed = _ask(engine, "images", "--format", "{{.Repository}}:{{.Tag}}").split()
        images = [image for image in listed if "<none>" not in image]
        images.sort(key=lambda image: ("cachemesh" not in image, "python" not in image))
        if any(_starts(engine, image) for image in images[:_TRIED_IMAGES]):
            return Findings([])
    except _Refused as refusal:
        return Findings([f"a {engine} that can start a container ({refusal})"])
    why = f"{engine} has no image to try; pull the base image, and ask again"
    return Findings([], f"whether a container starts, since {why}")


def _starts(engine: str, image: str) -> bool:
    """False if the image has no `true` to run."""
    name = f"cachemesh-{secrets.token_hex(4)}"
    _ask(engine, "network", "create", name)
    try:
        _ask(
            *(engine, "run", "--pull=never", f"--name={name}", f"--network={name}"),
            *("--publish=127.0.0.1::7400", f"--user={_IMAGE_USER}", "--read-only"),
            *("--cap-drop=ALL", "--security-opt=no-new-privileges", "--entrypoint=true", image),
        )
    except _Refused as refusal:
        if refusal.status != _NO_SUCH_PROGRAM:
            raise
        return False
    finally:
        for removal in (("rm", "--force", "--volumes"), ("network", "rm")):
            with contextlib.suppress(_Refused):
                _ask(engine, *removal, name)
    return True


def _podman_lack() -> str:
    if absent := [name for name in ("podman", "podman-compose") if not shutil.which(name)]:
        return f"{' and '.join(absent)} (apt install {' '.join(absent)})"
    if os.geteuid() == 0:
        return ""
    try:
        info = json.loads(_ask("podman", "info", "--format", "json"))
    except (_Refused, ValueError) as refusal:
        return f"a Podman that works without root ({refusal})"
    needs = _rootless_needs(info)
    return f"root, or what Podman needs without it: {', '.join(needs)}" if needs else ""


def _rootless_needs(info: dict[str, Any]) -> list[str]:
    host, needs = info["host"], []
    if host.get("serviceIsRemote") or not host["security"]["rootless"]:
        return []  # the containers run on another machine, or as root
    maps = [host["idMappings"][kind] or [] for kind in ("uidmap", "gidmap")]
    if not all(any(0 <= _IMAGE_USER - s["container_id"] < s["size"] for s in m) for m in maps):
        needs.append("65,536 ids in /etc/subuid and /etc/subgid (then `podman system migrate`)")
    usual = "pasta" if int(info["version"]["Version"].partition(".")[0]) >= 5 else "slirp4netns"
    router = host.get("rootlessNetworkCmd") or usual
    if not host.get(router, {}).get("executable"):
        needs.append(f"{router} (apt install {'passt' if router == 'pasta' else router})")
    if not os.access(_TUN, os.R_OK | os.W_OK):
        needs.append(f"access to {_TUN}")
    return needs


def _docker_lack() -> str:
    if not shutil.which("docker"):
        return "Docker with its Compose plug-in"
    try:
        _ask("docker", "compose", "version")
    except _Refused:
        return "Docker's Compose plug-in"
    try:
        _ask("docker", "version")  # which asks the engine for its own
    except _Refused as refusal:
        return f"a Docker engine that is running, and root or the group docker ({refusal})"
    return ""


def _ask(*command: str) -> str:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=_PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise _Refused(error) from None
    if done.returncode:
        raise _Refused(done.stderr.strip().rpartition("\n")[2][:300], done.returncode)
    return done.stdout
