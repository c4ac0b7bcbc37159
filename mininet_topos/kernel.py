"""What the kernel can do for a link, and how to ask it."""

import contextlib
import ctypes
import fcntl
import functools
import os
import struct
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..scenario.topology.topology import Link

FRAME = 1514  # the largest on a link, with its Ethernet header
TUN = "/dev/net/tun"

_CLONE_NEWNET = 0x40000000
_TUNSETIFF, _TUNSETOFFLOAD = 0x400454CA, 0x400454D0
_TAP_WITH_VNET_HEADER = 0x0002 | 0x1000 | 0x4000  # IFF_TAP, IFF_NO_PI, IFF_VNET_HDR
_CHECKSUM_AND_TSO = 0x01 | 0x02
_BURST = 0.0005  # seconds' worth that may leave at once
_HELD_PACKETS = 100_000  # netem drops above its limit, which counts the packets in flight


@dataclass(frozen=True)
class Shape:
    """Of each direction of a link, in real time."""

    delay: float = 0.0  # seconds
    bandwidth: float | None = None  # bits a second
    loss: float = 0.0  # a share of packets
    jitter: float = 0.0
    queue: int | None = None  # packets
    dilation: float = field(default=1.0, compare=False)  # lateness counts in the scenario's time

    @classmethod
    def of(cls, link: "Link", dilation: float) -> "Shape":
        bandwidth = link.bandwidth and link.bandwidth / dilation
        queue = link.queue if bandwidth else None
        return cls(
            link.delay * dilation, bandwidth, link.loss, link.jitter * dilation, queue, dilation
        )

    @property
    def batch(self) -> int:
        """The packets that the kernel may treat as one, which are then sent or lost together."""
        if self.loss or self.queue:
            return 1
        return max(1, min(int(self.bandwidth * _BURST / 8 / FRAME), 64)) if self.bandwidth else 64


@functools.cache
def has_qdisc(kind: str) -> bool:
    """Tried in a namespace that lasts no longer than the attempt."""
    command = ["unshare", "--net", "tc", "qdisc", "add", "dev", "lo", "root", kind]
    return subprocess.run(command, capture_output=True).returncode == 0


def divide(shape: Shape) -> tuple[Shape, Shape]:
    """The part of a shape that the kernel applies, and the part that is left to the relay."""
    # netem's jitter has no seed and reorders packets, and its queue counts those in flight too.
    if shape.queue or (shape.bandwidth and not has_qdisc("htb")):
        return Shape(), shape
    if shape.jitter or ((shape.delay or shape.loss) and not has_qdisc("netem")):
        return Shape(bandwidth=shape.bandwidth), replace(shape, bandwidth=None)
    return shape, Shape()


def tc_commands(device: str, shape: Shape) -> list[str]:
    """Lines for `tc -batch`."""
    commands, parent = [], "root"
    if shape.bandwidth:
        # Mininet's own burst of 15 KB would let a small object through with no time on the link.
        burst = max(FRAME, round(shape.bandwidth * _BURST / 8))
        commands += [
            f"qdisc add dev {device} root handle 1: htb default 1",
            f"class add dev {device} parent 1: classid 1:1 htb rate {shape.bandwidth:.0f}bit"
            f" burst {burst} cburst {burst} quantum {FRAME}",
        ]
        parent = "parent 1:1"
    if shape.delay or shape.loss:
        commands.append(
            f"qdisc add dev {device} {parent} netem limit {_HELD_PACKETS}"
            f" delay {shape.delay * 1e6:.0f}us loss {shape.loss * 100:.6f}%"
        )
    return commands


@contextlib.contextmanager
def network_of(pid: int, proc: str = "/proc") -> Iterator[None]:
    """Move this thread into a process's network namespace, and back."""
    with open("/proc/thread-self/ns/net") as own, open(f"{proc}/{pid}/ns/net") as other:
        _enter(other.fileno())
        try:
            yield
        finally:
            _enter(own.fileno())


def _enter(namespace: int) -> None:
    # `os.setns` came only with Python 3.12.
    if ctypes.CDLL(None, use_errno=True).setns(namespace, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "cannot enter a host's network namespace")


def open_tap(pid: int, name: str) -> int:
    """A new interface of that process's, which lasts for as long as the descriptor is open."""
    with network_of(pid):
        tap = os.open(TUN, os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TAP_WITH_VNET_HEADER))
    # The relay then moves up to 64 KB with each read.
    fcntl.ioctl(tap, _TUNSETOFFLOAD, _CHECKSUM_AND_TSO)
    return tap
