"""What the tests of Mininet share."""

import contextlib
import os
from pathlib import Path

import pytest

from cachemesh.mininet_topos.sandbox import lacks
from support import alive, children, missing


@pytest.fixture(autouse=True)
def needs_mininet():
    if problems := lacks():
        missing("; ".join(problems))


def descendants(pid):
    return [found for child in children(pid) for found in (child, *descendants(child))]


def command_of(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/cmdline").read_text().replace("\0", " ")
    return ""


def namespaces(pids):
    """The network namespaces that these processes are in."""
    found = set()
    for pid in filter(alive, pids):
        with contextlib.suppress(OSError):
            found.add(os.readlink(f"/proc/{pid}/ns/net"))
    return found
