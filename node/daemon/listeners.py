"""Opens the sockets that a daemon listens on."""

import errno
import ipaddress
import os
import socket
from pathlib import Path

from ...protocol.addresses import join_address, split_address
from ...scenario.config.errors import InputError

BACKLOG = 1024


def listen(address: str, keyed: bool) -> socket.socket:
    """`fd:N` is a socket that the parent opened. Without a key, only this machine may connect."""
    try:
        if address.startswith("fd:"):
            sock = socket.socket(fileno=int(address.removeprefix("fd:")))
            if sock.family != socket.AF_UNIX:
                _check_exposure(sock.getsockname()[0], keyed)
            return sock
        if address.startswith("unix:"):
            path = address.removeprefix("unix:")
            if _abandoned(path):
                os.unlink(path)
            return socket.create_server(path, family=socket.AF_UNIX, backlog=BACKLOG)
        family, *_, place = socket.getaddrinfo(*split_address(address), type=socket.SOCK_STREAM)[0]
        _check_exposure(str(place[0]), keyed)
        return socket.create_server(place, family=family, backlog=BACKLOG)
    except (OSError, ValueError) as error:
        cause = os.strerror(error.errno) if type(error) is OSError and error.errno else error
        raise InputError(f"cannot listen on {address}: {cause}", "listen") from None


def address_of(sock: socket.socket) -> str:
    place = sock.getsockname()
    return f"unix:{place}" if sock.family == socket.AF_UNIX else join_address(*place[:2])


def _abandoned(path: str) -> bool:
    """Whether an earlier run left a socket there. One that still answers is someone else's."""
    if not Path(path).is_socket():
        return False
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)  # a paused daemon's backlog may be full
        return probe.connect_ex(path) == errno.ECONNREFUSED


def _check_exposure(host: str, keyed: bool) -> None:
    if not keyed and not ipaddress.ip_address(host).is_loopback:
        problem = (
            f"{host} is not loopback, so a cluster key is needed: set key_file or CACHEMESH_KEY"
        )
        raise InputError(problem, "listen")
