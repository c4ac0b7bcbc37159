"""Sends name after new name through three cores, and watches what they keep."""

import gc
import sys
from pathlib import Path

from schedules import variants

from cachemesh.deploy import make_plan
from cachemesh.deploy.backends.sim.network import SimNetwork
from cachemesh.protocol.consumer import Download
from cachemesh.scenario.loading import from_document

_BATCH = 100
_RATE = 1000  # names a second of virtual time


async def blocks_kept(kind, marks, limits=None):
    """The blocks that Python has allocated, once each of these numbers of names has passed."""
    document = {
        "topology": {"links": [{"a": "n0", "b": "n1"}, {"a": "n1", "b": "n2"}]},
        "defaults": {"capacity": "1MB", "limits": limits or {}},
        "nodes": {"n0": {"origins": [{"prefix": "o", "size": "16KB"}]}},
        "workload": {"zipf": {"contents": 1, "requests": 1}},
        "strategies": {"it": variants(kind)[0]},
    }
    plan = make_plan(from_document(document, Path("names.toml")), "it")
    async with SimNetwork(plan, Path()) as network:
        await network.set_clock(0.0, running=True)
        consumer, sent, blocks = network.consumer("n2"), 0, []
        for mark in marks:
            while sent < mark:
                downloads = [Download() for _ in range(_BATCH)]
                for download in downloads:
                    consumer.fetch(download, f"/o/{sent}")
                    sent += 1
                network.later(_BATCH / _RATE, lambda: None)
                await network.settle()
                assert all(download.next == 1 for download in downloads)
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    return blocks
