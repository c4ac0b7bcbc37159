"""Telemetry through a real Mosquitto, and the page in a real browser."""

import asyncio
import html
import json
import os
import re
import signal
from collections import Counter

import aiomqtt
import pytest
from live_support import (
    SCENARIO,
    Broker,
    picture,
    printed,
    read_url,
    rendered,
    standing,
    states,
    succeeds,
    watching,
)
from prometheus_client.parser import text_string_to_metric_families

from cachemesh import lab
from cachemesh.lab.live.view import View
from cachemesh.node import Node, NodeConfig
from cachemesh.node.core.report import LinkReport, Report
from cachemesh.node.telemetry.prometheus import _own_counters
from support import daemons_of, wait_for

ODD = "<img src=x onerror=alert(1)>/+#"


def with_broker(broker, scenario=SCENARIO):
    return f'{scenario}\n[defaults]\nmqtt = {{ broker = "{broker.address}", interval = 0.2 }}'


def all_up(state):
    return list(states(state).values()) == ["up"] * 3


async def publish(broker, *messages):
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        for topic, payload in messages:
            await client.publish(topic, payload, qos=1, retain=True)


@pytest.mark.slow
def test_the_page_shows_traffic_odd_names_and_a_last_will(tmp_path):
    broker = Broker(tmp_path)
    scenario = with_broker(broker, SCENARIO.replace('"edge"', json.dumps(ODD)))
    with broker.running(), standing(tmp_path, "--drive", scenario=scenario) as up:
        litter = ("cachemesh/old/state", "down"), ("cachemesh/x/report", b'{"name": "\xff"}')
        asyncio.run(publish(broker, *litter))
        with watching(tmp_path) as url:
            state = picture(url, lambda s: all_up(s) and s["network"]["hit_ratio"])
            assert state["unread"] == 1
            page = rendered(url, tmp_path)
            assert f"<td>{html.escape(ODD)}</td><td>up</td>" in page
            assert not re.search(r"<img", re.sub(r'"[^"]*"', "", page))
            assert (page.count("<line"), page.count("<circle"), page.count("<rect")) == (2, 2, 1)
            assert "<b>3 of 3</b>" in page and re.search(r"Hit ratio</h2><b>[\d.]+%", page)

            os.kill(daemons_of(up.pid)[0], signal.SIGKILL)
            name = printed(up, tmp_path / "up.log", "node '(.*)' was killed")[1]
            picture(url, lambda s: states(s)[name] == "down")  # and not merely silent
            page = rendered(url, tmp_path)
            assert "<b>2 of 3</b>" in page and page.count('class="node gone"') == 1

            up.terminate()
            picture(url, lambda s: Counter(states(s).values()) == {"stopped": 2, "down": 1})


@pytest.mark.slow
def test_a_broker_that_comes_and_goes_changes_no_result(tmp_path):
    broker = Broker(tmp_path)
    (tmp_path / "plain.toml").write_text(SCENARIO)
    plain = lab.run(tmp_path / "plain.toml", on="sim", only=["occ"], out=tmp_path / "plain")
    log = tmp_path / "logs" / "edge.log"

    class Restart(lab.Progress):
        ended = 0

        def advance(self):
            self.ended += 1
            if self.ended in (20, 40):
                before = log.read_text().count("telemetry goes to")
                with broker.running() as process:
                    wait_for(lambda: log.read_text().count("telemetry goes to") > before)
                    process.kill()

    with standing(tmp_path, "--only", "occ", scenario=with_broker(broker)):
        network, out = tmp_path / "network.toml", tmp_path / "out"
        shaken = lab.run(tmp_path / "s.toml", attach=network, out=out, progress=Restart())
        with watching(tmp_path) as url:
            picture(url, lambda s: "No contact" in s["trouble"])
            with broker.running() as process:
                state = picture(url, lambda s: list(states(s).values()) == ["up"] * 4)
                process.kill()
            picture(url, lambda s: "No contact" in s["trouble"])
    assert len((tmp_path / "watch.log").read_text().splitlines()) == 1  # the page's address
    expected, summary = plain.summaries["occ"], shaken.summaries["occ"]
    for key in ("failed", "hits", "copies", "cost"):
        assert summary[key] == pytest.approx(expected[key]), key
    assert (state["requests"], state["hits"]) == (60, summary["hits"])


def test_without_a_broker_the_page_and_the_metrics_agree_with_a_run(tmp_path):
    with standing(tmp_path, "--set", 'defaults.metrics="127.0.0.1:0"'), watching(tmp_path) as url:
        results = lab.run(
            tmp_path / "s.toml",
            attach=tmp_path / "network.toml",
            overrides={"workload.pace": "closed"},  # so that some requests join others
            out=tmp_path / "out",
            report=False,
        )
        state = picture(url, lambda s: all_up(s) and s["requests"] == 60)
        metrics = json.loads(succeeds(tmp_path, "status", "--json"))["edge"]["services"]["metrics"]
        families = list(text_string_to_metric_families(read_url(metrics)))
        health = json.loads(read_url(metrics.replace("metrics", "healthz")))
    value = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    rows = results.rows("lce", "requests.csv")
    statuses = Counter(row["status"] for row in rows)
    assert statuses["joined"] and state["hits"] == statuses["hit"]
    for status in ("hit", "miss", "joined", "failed"):
        assert value["cachemesh_requests_total", status] == statuses[status]
    assert value["cachemesh_sent_messages_total", "mid", "interest"] == statuses["miss"]
    assert value["cachemesh_request_seconds_bucket", "+Inf"] == 60
    at_the_client = sum(float(row["latency_ms"]) for row in rows) / 1000
    assert 0.010 * statuses["miss"] <= value["cachemesh_request_seconds_sum",] <= at_the_client
    assert health == {"name": "edge", "links": 1, "up": 1}


def test_counters_whose_names_would_collide_stay_apart():
    (family,) = _own_counters({"a-b": 1, "a_b": 2})
    assert [(s.name, s.labels, s.value) for s in family.samples] == [
        ("cachemesh_node_a_b_total", {"key": "a-b"}, 1),
        ("cachemesh_node_a_b_total", {}, 2),
    ]


def report(name, uptime, hits=0, misses=0, sent=0, boot=1):
    """Of node a or b, where a hit takes 1 ms and a miss 40 ms."""
    access = Node(NodeConfig(name=name), 0.0).accounts
    for status, seconds in [("hit", 0.001)] * hits + [("miss", 0.04)] * misses:
        access.answered(status, seconds)
    link = LinkReport(up=True, bytes=sent, control_messages=misses, control_bytes=0)
    held = {"origin": False, "capacity": 0, "bytes": 0, "objects": 0, "counters": {}}
    links = {"b" if name == "a" else "a": link}
    timing = {"boot": boot, "uptime_s": uptime, "interval_s": 1}
    return Report(name=name, strategy="lce", links=links, **timing, **held, **access.access())


def test_rates_are_weighted_recent_and_on_each_nodes_own_clock():
    view = View([], "", now=lambda: 0)
    for each in (
        *(report("a", 1), report("a", 100, 500, 0, 7000), report("a", 105, 590, 10, 9000)),
        *(report("b", 3), report("b", 5, 0, 10, 100)),
    ):
        view.take(each)
    state = view.picture()
    assert state["network"] == pytest.approx(
        {
            "requests_per_s": 25,
            "failed_per_s": 0,
            "served_per_s": 0,
            "control_per_s": 7,
            "hit_ratio": 18 / 25,
            "bytes_per_s": 450,
            "p95_under_ms": 50,
            "latency_ms": (18 * 1 + 7 * 40) / 25,
        }
    )
    assert state["links"] == [{"a": "a", "b": "b", "up": True, "bytes_per_s": 450}]


def test_a_restart_or_a_silence_invents_no_rate():
    now = [0]
    view = View(["c"], "", now=lambda: now[0])
    for each in (report("a", 1, 50), report("a", 2, 3, boot=2), report("b", 1), report("b", 2, 9)):
        view.take(each)
    assert [node["requests_per_s"] for node in view.picture()["nodes"]] == [None, 9, None]
    now[0] = 10
    view.take(report("a", 12, 23, boot=2))
    assert states(view.picture()) == {"a": "up", "b": "silent", "c": "unknown"}
    assert view.picture()["network"]["requests_per_s"] == 2
