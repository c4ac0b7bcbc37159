"""The relay on its own, and how a shape is shared between it and the kernel."""

import contextlib
import os
import socket
import subprocess
import time

import pytest

from cachemesh.mininet_topos import kernel
from cachemesh.mininet_topos.kernel import Shape, divide, tc_commands
from cachemesh.mininet_topos.relay import Relay, _Direction
from cachemesh.mininet_topos.sandbox import lacks
from support import missing, wait_for

WHOLE = Shape(0.0075, 10e6, 0.01)


@contextlib.contextmanager
def relayed(shape, seed=1):
    """Datagram sockets keep frames apart as taps do, and need no root."""
    (near, source), (target, far) = (socket.socketpair(type=socket.SOCK_DGRAM) for _ in range(2))
    relay = Relay()
    with near, source, target, far:
        try:
            source.setblocking(False)
            far.settimeout(60)
            relay.carry("near", source.fileno(), target.fileno(), shape, seed)
            relay.counters()
            yield near, far, lambda key: relay.counters()["near"].get(key, 0)
        finally:
            relay.process.kill()
            relay.process.wait()


def test_frames_arrive_in_order_and_never_before_the_link_allows():
    frames = [bytes([number]) * 1010 for number in range(8)]  # with the tap's own 10 bytes
    with relayed(Shape(delay=0.03, bandwidth=800_000)) as (near, far, _):
        start = time.monotonic()
        for frame in frames:
            near.send(frame)
        for number, frame in enumerate(frames, 1):
            assert far.recv(2000) == frame
            assert time.monotonic() - start >= 0.03 + 0.01 * number


def test_the_seed_fixes_which_frames_are_lost():
    def survivors(seed):
        with relayed(Shape(loss=0.9), seed) as (near, far, counted):
            for number in range(60):
                near.send(bytes([number]) * 20)
            wait_for(lambda: counted("lost_frames") + counted("held_frames") == 60)
            return [far.recv(100)[0] for _ in range(counted("held_frames"))]

    assert survivors(1) == survivors(1) != survivors(2)


def test_a_slow_link_s_queue_has_a_bound():
    with relayed(Shape(bandwidth=8)) as (near, _, counted):
        for _ in range(1100):
            near.send(bytes(10 + kernel.FRAME))
        wait_for(lambda: counted("overflowed_frames") == 99)


def test_a_direction_counts_late_frames_and_has_room_again_for_those_delivered():
    frame = bytes(60_000)
    with open(os.devnull, "wb") as sink:
        direction = _Direction(sink.fileno(), "near", Shape(delay=1.0), 1)
        for lateness in [0.0009, 0.0011] * 1000:  # more bytes than may be in flight at once
            assert direction.admit(len(frame), 5.0) == 6.0
            direction.deliver(frame, lateness)
    counted = {"held_frames": 2000, "late_frames": 1000, "lateness_s": 2.0}
    assert direction.counters == pytest.approx(counted)


@pytest.mark.parametrize(
    ("qdiscs", "by_kernel", "by_relay"),
    [
        (["htb", "netem"], WHOLE, Shape()),
        (["htb"], Shape(bandwidth=10e6), Shape(delay=0.0075, loss=0.01)),
        (["netem"], Shape(), WHOLE),
        ([], Shape(), WHOLE),
    ],
)
def test_whatever_the_kernel_lacks_goes_to_the_relay(qdiscs, by_kernel, by_relay, monkeypatch):
    monkeypatch.setattr(kernel, "has_qdisc", qdiscs.__contains__)
    assert divide(WHOLE) == (by_kernel, by_relay)


def test_tc_understands_the_commands_for_netem():
    """Without netem, that is as far as they get: tc reads them, and the kernel says no."""
    if problems := lacks():
        missing("; ".join(problems))
    command, lines = ["unshare", "--net", "tc", "-batch", "-"], tc_commands("lo", WHOLE)
    assert "parent 1:1 netem" in lines[-1] and "delay 7500us loss 1.000000%" in lines[-1]
    assert "limit 100000" in lines[-1]  # with its default of 1,000, a long link would drop some
    done = subprocess.run(command, input="\n".join(lines), capture_output=True, text=True)
    refused = ["Error: Specified qdisc kind is unknown.", "Command failed -:3"]
    assert done.stderr.splitlines() == ([] if kernel.has_qdisc("netem") else refused)


def test_the_relay_s_jitter_is_seeded_and_keeps_the_order():
    def dues(seed, gap):
        direction = _Direction(-1, "near", Shape(delay=0.01, jitter=0.005), seed)
        return [direction.admit(100, n * gap) - n * gap for n in range(200)]

    assert dues(1, 1) == dues(1, 1) != dues(2, 1)
    assert 0.005 <= min(dues(1, 1)) < 0.006 and 0.014 < max(dues(1, 1)) <= 0.015
    assert dues(1, 0) == sorted(dues(1, 0))


def test_a_queue_holds_so_many_packets_behind_the_one_that_is_leaving():
    direction = _Direction(-1, "near", Shape(bandwidth=8000, queue=3), 1)
    admitted = [direction.admit(1010, now) for now in (0, 0, 0, 0, 0, 0.5, 1, 1)]
    assert admitted == [1, 2, 3, 4, None, None, 5, None]


@pytest.mark.parametrize("extra", [{"jitter": 0.001}, {"queue": 20}])
def test_jitter_and_queues_are_never_left_to_netem(extra, monkeypatch):
    monkeypatch.setattr(kernel, "has_qdisc", lambda kind: True)
    by_kernel, by_relay = divide(Shape(0.0075, 10e6, **extra))
    assert not by_kernel.delay and extra.items() <= vars(by_relay).items()
