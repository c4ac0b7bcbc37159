"""Serves `/metrics` for Prometheus, and `/healthz` for a supervisor."""

import contextlib
import itertools
import re
from collections.abc import AsyncIterator, Iterator

from aiohttp import web
from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from ..core.accounting import BOUNDS
from ..core.node import Node
from ..daemon.daemon import Daemon
from ..http.app_server import serving

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"  # older clients have no name for it


@contextlib.asynccontextmanager
async def serve(daemon: Daemon) -> AsyncIterator[str]:
    node = daemon.node

    async def metrics(request: web.Request) -> web.Response:
        body = generate_latest(_Collector(node))
        return web.Response(body=body, headers={"Content-Type": _CONTENT_TYPE})

    async def health(request: web.Request) -> web.Response:
        # Always 200: restarting a node does not mend its neighbours, and would empty its cache.
        links = {"links": len(node.links), "up": sum(bool(k.face) for k in node.links.values())}
        return web.json_response({"name": node.name} | links)

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/healthz", health)])
    async with serving(app, node.config.metrics or "", "metrics") as url:
        yield f"{url}/metrics"


def _own_counters(counters: dict[str, float]) -> Iterator[Metric]:
    """Keys such as `a-b` and `a_b` get one name, and a scrape that has it twice is refused."""
    families: dict[str, Metric] = {}
    for key, value in sorted(counters.items()):
        word = re.sub(r"\W", "_", key, flags=re.ASCII)
        name = f"cachemesh_node_{re.sub('_s$', '_seconds', word)}"
        family = families.setdefault(name, CounterMetricFamily(name, f"The counter {word}."))
        family.add_sample(f"{family.name}_total", {} if word == key else {"key": key}, value)
    yield from families.values()


class _Collector(Collector):
    def __init__(self, node: Node) -> None:
        self._node = node

    def collect(self) -> Iterator[Metric]:
        node = self._node
        counters = node.commands.counters()
        info = GaugeMetricFamily("cachemesh_info", "This node.", labels=["node", "strategy"])
        info.add_metric([node.name, node.kind], 1)
        yield info
        for name, text, value in (
            ("capacity_bytes", "The size of the cache.", node.store.capacity),
            ("held_bytes", "Bytes in the cache.", node.store.used),
            ("held_objects", "Objects in the cache.", len(node.store.copies)),
            ("pending_interests", "Interests being answered.", node.forwarder.readers),
            (
                "reachable_nodes",
                "Nodes that this node has a route to, including itself.",
                len(node.routes),
            ),
        ):
            yield GaugeMetricFamily(f"cachemesh_{name}", text, value)
        yield from _own_counters(counters["node"])
        yield from self._access()
        yield from self._links(counters["links"])

    def _access(self) -> Iterator[Metric]:
        access = self._node.accounts
        requests = CounterMetricFamily(
            "cachemesh_requests", "Requests of this node's own clients.", labels=["status"]
        )
        for status, count in access.requests.items():
            requests.add_metric([status], count)
        yield requests
        ends = [*map(str, BOUNDS), "+Inf"]
        yield HistogramMetricFamily(
            "cachemesh_request_seconds",
            "From a client's interest until its last segment was sent.",
            buckets=list(zip(ends, itertools.accumulate(access.buckets), strict=True)),
            sum_value=access.seconds,
        )

    def _links(self, totals: dict[str, dict[str, dict[str, dict[str, int]]]]) -> Iterator[Metric]:
        labels = ["neighbour", "type"]
        up = GaugeMetricFamily(
            "cachemesh_link_up", "1 if the link is connected.", labels=labels[:1]
        )
        count = CounterMetricFamily(
            "cachemesh_sent_messages", "Messages sent on a link.", labels=labels
        )
        size = CounterMetricFamily(
            "cachemesh_sent_bytes", "Bytes sent on a link, in whole frames.", labels=labels
        )
        for name, link in self._node.links.items():
            up.add_metric([name], link.face is not None)
            for kind, amounts in totals[name]["messages"].items():
                count.add_metric([name, kind], amounts["count"])
                size.add_metric([name, kind], amounts["bytes"])
        yield from (up, count, size)
