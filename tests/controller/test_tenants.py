"""The tenant API, on daemons with real sockets: origin, a and b around a hub, and two edges."""

import asyncio
import contextlib
import itertools
import random
from collections import Counter

import aiohttp
import pytest
from yarl import URL

from cachemesh.cli.token import token as token_command
from cachemesh.controller import ControllerDaemon, tenancy
from cachemesh.controller.tokens import tenant_token
from cachemesh.node import NodeConfig
from cachemesh.node.config import CONTROLLER
from cachemesh.node.core.origin import SyntheticOrigin, content
from cachemesh.node.daemon.daemon import Daemon
from cachemesh.node.strategies.slices.options import SlicesOptions
from cachemesh.node.strategies.slices.slice import Arrival
from cachemesh.protocol import Client
from cachemesh.scenario.config.errors import InputError
from cachemesh.scenario.config.schema import convert
from support import PATIENCE, cachemesh, until

KEY = "the cluster key"
SIZE = 20_000
STRATEGY = {
    "kind": "slices",
    "api": "127.0.0.1:0",
    "tenants": {
        "red": {"prefixes": ["/o/red/"], "quota": "60MB"},
        "blue": {"prefixes": ["/o/blue/"], "quota": "1MB", "generation": 2},
    },
}
TOKENS = {"red": tenant_token(KEY, "red"), "blue": tenant_token(KEY, "blue", 2)}
# Each node's delay to the hub, in ms. They differ so that news of a move comes at different times.
SPOKES = {"o": 8, "a": 1, "b": 4, "near": 0, "far": 12, CONTROLLER: 0}


class Mesh:
    def __init__(self, stack):
        self.stack, self.daemons, self.stops = stack, {}, {}

    async def start(self, name, **keys):
        def link(other, spoke):
            return {"name": other, "delay": f"{SPOKES[spoke]}ms"}

        table = {"name": name, "listen": "127.0.0.1:0", "key": KEY, "strategy": STRATEGY}
        table |= {"capacity": "80MB" if name in ("a", "b") else 0, "limits": {"silence": 60}}
        if name == "hub":
            table["neighbours"] = [link(spoke, spoke) for spoke in SPOKES]
        else:
            table["neighbours"] = [
                link("hub", name) | {"address": self.daemons["hub"].addresses[0]}
            ]
        if name == "o":
            table["origins"] = [{"prefix": "o", "size": SIZE}]
        daemon = (ControllerDaemon if name == CONTROLLER else Daemon)(
            convert(table | keys, NodeConfig)
        )
        self.stops[name] = await self.stack.enter_async_context(contextlib.AsyncExitStack())
        self.daemons[name] = await self.stops[name].enter_async_context(daemon)

    async def stop(self, name):
        del self.daemons[name]
        await self.stops[name].aclose()
        await self.converged()

    async def restart(self, name, **keys):
        if name in self.daemons:
            await self.stop(name)
        await self.start(name, **keys)
        await self.converged()
        ledgers = [d.node.strategy.ledger for n, d in self.daemons.items() if n != CONTROLLER]
        heard = lambda: (ledger._heard.get(name) for ledger in ledgers)  # noqa: E731
        await until(lambda: all(h and ledgers[0].alive(name, h.boot) for h in heard()))

    async def slices(self, tenant):
        listed = (await self.call(tenant, "GET"))["slices"]
        return [(f"/{s['id']}", s["node"], s["capacity"]) for s in listed]

    async def converged(self):
        nodes = [daemon.node for daemon in self.daemons.values()]
        await until(lambda: all(len(n.routes) == len(nodes) and not n.busy for n in nodes))

    def node(self, name):
        return self.daemons[name].node

    async def call(self, tenant, method, path="", body=None, expect=200, **keys):
        url = f"{self.node(CONTROLLER).commands.services['api']}/v1/slices{path}"
        headers = {"Authorization": f"Bearer {TOKENS.get(tenant, tenant)}"} if tenant else {}
        headers |= keys.pop("headers", {})
        async with self.session.request(method, url, json=body, headers=headers, **keys) as reply:
            assert reply.status == expect, await reply.text()
            return await reply.json()

    async def create(self, tenant, node, capacity, **terms):
        prefix = f"/o/{tenant}/"
        body = {"node": node, "prefix": prefix, "capacity": capacity} | terms
        made = await self.call(tenant, "POST", "", body, 201)
        await until(
            lambda: all(prefix in self.node(n).strategy.ledger.homes for n in ("near", "far"))
        )
        return f"/{made['id']}"

    async def ready(self, tenant, path):
        async with asyncio.timeout(PATIENCE):
            while (shown := await self.call(tenant, "GET", path))["state"] != "ready":
                await asyncio.sleep(0.02)
        return shown

    async def fetch(self, *names, via="near"):
        for name in names:
            assert (await self.clients[via].get(name)).content == content(name, SIZE)


@pytest.fixture
async def mesh():
    async with contextlib.AsyncExitStack() as stack:
        mesh = Mesh(stack)
        for name in ("hub", *SPOKES):
            await mesh.start(name)
        await mesh.converged()
        mesh.session = await stack.enter_async_context(aiohttp.ClientSession())
        mesh.clients = {
            name: await stack.enter_async_context(Client(mesh.daemons[name].addresses[0], KEY))
            for name in ("near", "far", "a", "b")
        }
        yield mesh


@pytest.fixture
def originals(monkeypatch):
    """How often the origin has opened each name."""
    opened, original = Counter(), SyntheticOrigin.open
    monkeypatch.setattr(SyntheticOrigin, "open", lambda o, n: opened.update([n]) or original(o, n))
    return opened


def names(tenant, count):
    return [f"/o/{tenant}/{number}" for number in range(count)]


async def test_a_slice_is_created_metered_resized_and_released(mesh):
    path = await mesh.create("blue", "a", "100KB")
    await mesh.fetch(*names("blue", 3), *names("blue", 2))
    shown = await mesh.call("blue", "GET", path)
    assert shown["usage"].pop("byte_seconds") > 0
    assert shown == {
        "id": path[1:],
        "node": "a",
        "prefix": "/o/blue/",
        "capacity": 100_000,
        "eviction": None,
        "follow": None,
        "state": "ready",
        "from": None,
        "used": 3 * SIZE,
        "objects": 3,
        "usage": {"hits": 2, "hit_bytes": 2 * SIZE, "fetches": 3, "fetched_bytes": 3 * SIZE},
    }
    assert (await mesh.call("blue", "PATCH", path, {"capacity": SIZE}))["objects"] == 1
    overview = await mesh.call("blue", "GET")
    assert (overview["reserved"], overview["room"]["a"]) == (SIZE, 80_000_000 - SIZE)
    last = await mesh.call("blue", "DELETE", path)
    assert (last["state"], last["usage"]["hits"]) == ("released", 2)
    assert not mesh.node("a").store.copies and not mesh.node("a").store.slices
    await mesh.call("blue", "GET", path, expect=404)
    await mesh.fetch(*names("blue", 1), via="far")


async def test_one_tenant_cannot_see_change_or_evict_anothers_slice(mesh, originals):
    path = await mesh.create("blue", "a", 3 * SIZE)
    await mesh.fetch(*names("blue", 3))
    assert (await mesh.call("red", "GET"))["slices"] == []
    await mesh.call("red", "GET", path, expect=404)
    await mesh.call("red", "PATCH", path, {"capacity": 0}, 404)
    await mesh.call("red", "POST", f"{path}/migrate", {"node": "b"}, 404)
    await mesh.call("red", "DELETE", path, expect=404)
    for prefix in ("/o/blue/", "/o/blue/x/", "/o/", "/o/redder/"):
        await mesh.call("red", "POST", "", {"node": "b", "prefix": prefix, "capacity": 1}, 403)
    await mesh.create("red", "a", 2 * SIZE)
    await mesh.fetch(*names("red", 8), *names("blue", 3))
    assert mesh.node("a").counters["evictions"] == 6
    assert set(originals.values()) == {1}


async def test_a_caller_without_a_token_gets_no_data_and_changes_nothing(mesh):
    path = await mesh.create("blue", "a", SIZE)
    body = {"node": "b", "prefix": "/o/blue/", "capacity": 1}
    forged = "blue." + TOKENS["red"].partition(".")[2]
    revoked, foreign = tenant_token(KEY, "blue"), tenant_token("another key", "blue", 2)
    calls = [("GET", ""), ("POST", ""), ("POST", f"{path}/migrate"), ("GET", "/x/y")]
    calls += [(method, path) for method in ("GET", "PATCH", "DELETE")]
    tokens = [None, "blue.", "blue.é", forged, revoked, foreign, tenant_token(KEY, "green")]
    for token, (method, where) in itertools.product(tokens, calls):
        assert list(await mesh.call(token, method, where, body, 401)) == ["error"]
    assert await mesh.slices("blue") == [(path, "a", SIZE)]


async def test_bad_calls_say_why_and_the_quota_holds_against_a_race(mesh):
    good = {"node": "a", "prefix": "/o/blue/", "capacity": "600KB"}
    for change, status, words in [
        ({"capacity": "2MB"}, 409, "quota"),
        ({"capacity": -1}, 400, "capacity"),
        ({"capacity": 1e30}, 400, "capacity"),
        ({"node": "hub"}, 400, "no node with a cache"),
        ({"prefix": "/o/blue"}, 400, "prefix"),
        ({"nod": "a"}, 400, "nod"),
        ({"node": "a" * 5000}, 413, "large"),
    ]:
        assert words in (await mesh.call("blue", "POST", "", good | change, status))["error"]
    for data in (b"", b"[]", b"{", b'{"\xff": 1}', b'{"a":' + b"[" * 4000):
        assert "JSON" in (await mesh.call("blue", "POST", expect=400, data=data))["error"]
    zipped = {"data": b"plain text", "headers": {"Content-Encoding": "gzip"}}
    assert "encoded" in (await mesh.call("blue", "POST", expect=400, **zipped))["error"]
    racing = [mesh.call("blue", "POST", "", good | {"node": node}, 201) for node in "ab"]
    (made,) = [r for r in await asyncio.gather(*racing, return_exceptions=True) if type(r) is dict]
    await mesh.call("blue", "PATCH", f"/{made['id']}", {"capacity": "1001KB"}, 409)
    await mesh.call("blue", "POST", f"/{made['id']}/migrate", {"node": made["node"]}, 409)
    await mesh.call("blue", "POST", "", good | {"node": made["node"], "capacity": 1}, 409)
    assert (await mesh.call("blue", "GET"))["reserved"] == 600_000
    await mesh.call("blue", "PATCH", f"/{made['id']}", {"capacity": "1MB"})


async def test_a_slice_is_refused_on_its_origin_and_beyond_the_tenants_count(mesh, monkeypatch):
    await mesh.stop("o")
    await mesh.start("o", capacity="1MB")
    await mesh.converged()
    await mesh.create("blue", "a", 1)
    body = {"node": "o", "prefix": "/o/blue/", "capacity": 1}
    assert "origin" in (await mesh.call("blue", "POST", "", body, 409))["error"]
    monkeypatch.setattr(tenancy, "SLICES_PER_TENANT", 1)
    refusal = await mesh.call("blue", "POST", "", body | {"node": "b"}, 409)
    assert "at most 1 slices" in refusal["error"]


async def test_a_malformed_request_leaves_no_traceback_in_the_log(mesh, caplog):
    url = URL(mesh.node(CONTROLLER).commands.services["api"])
    reader, writer = await asyncio.open_connection(url.host, url.port)
    with contextlib.closing(writer):
        writer.write(b"GET /v1/slices HTTP/1.1\r\nBad Name: 1\r\n\r\n")
        assert b" 400 " in await reader.read()
    assert not [record for record in caplog.records if record.exc_info]


async def test_a_migration_under_load_loses_no_request_and_fetches_nothing_again(mesh, originals):
    path = await mesh.create("red", "a", "60MB")
    known, answered, going = names("red", 350), Counter(), True
    await asyncio.gather(*map(mesh.fetch, known))

    async def load(seed, via):
        draw = random.Random(seed)
        for _ in range(2000):
            if not going:
                return
            if draw.random() < 0.2 and len(known) < 2900:
                known.append(f"/o/red/{len(known)}")
            # The newest names are still on their way from the origin when the slice moves.
            await mesh.fetch(draw.choice(known[-4:] if draw.random() < 0.5 else known), via=via)
            answered[via] += 1
            await asyncio.sleep(0.002)

    loads = asyncio.gather(*itertools.starmap(load, enumerate([*mesh.clients] * 4)))
    for to, left in ("ba", "ab", "ba"):
        before = answered.total()
        moving = await mesh.call("red", "POST", f"{path}/migrate", {"node": to}, 202)
        assert (moving["state"], moving["node"], moving["from"]) == ("migrating", to, left)
        assert (await mesh.ready("red", path))["node"] == to
        assert answered.total() > before
        assert not mesh.node(left).store.slices and not mesh.node(left).store.copies
    going = False
    await loads
    assert set(mesh.node("b").store.copies) == set(originals)
    await asyncio.gather(*map(mesh.fetch, originals))
    assert [name for name, count in originals.items() if count > 1] == []
    usage = (await mesh.call("red", "GET", path))["usage"]
    assert usage["fetches"] == len(originals) > 350
    assert len(originals) < usage["hits"] <= answered.total() + len(originals)
    print(f"{answered.total()} requests during three moves of up to {len(originals)} objects")


async def test_a_restarted_controller_relearns_the_slices(mesh, originals):
    path = await mesh.create("blue", "a", "900KB")
    await mesh.fetch(*names("blue", 2))
    await mesh.stop(CONTROLLER)
    await mesh.fetch(*names("blue", 2), via="far")
    await mesh.start(CONTROLLER)
    await mesh.converged()
    assert (await mesh.call("blue", "GET", path))["usage"]["hits"] == 2
    await mesh.call("blue", "POST", "", {"node": "b", "prefix": "/o/blue/", "capacity": "1MB"}, 409)


async def test_a_restarted_node_is_given_its_slices_and_meters_back(mesh):
    blue, red = await mesh.create("blue", "a", SIZE), await mesh.create("red", "a", "2MB")
    for capacity in (3 * SIZE, 2 * SIZE):
        await mesh.call("blue", "PATCH", blue, {"capacity": capacity})
        await mesh.fetch(*names("blue", 1) * 3)
        before = (await mesh.call("blue", "GET", blue))["usage"]
        await mesh.restart("a")
        after = await mesh.call("blue", "GET", blue)
        assert after["usage"].pop("byte_seconds") > before.pop("byte_seconds")
        assert (after["usage"], after["objects"]) == (before, 0)
        assert await mesh.slices("blue") == [(blue, "a", capacity)]
        assert await mesh.slices("red") == [(red, "a", 2_000_000)]
    await mesh.fetch(*names("blue", 1) * 2, via="far")
    usage = (await mesh.call("blue", "GET", blue))["usage"]
    assert (usage["fetches"], usage["hits"]) == (3, 5)
    await mesh.restart("a", capacity="1MB")
    assert (await mesh.slices("red"), mesh.node("a").counters["lost_slices"]) == ([], 1)
    assert await mesh.slices("blue") == [(blue, "a", 2 * SIZE)]


async def test_a_starting_slice_that_has_moved_does_not_come_back_with_a_restart(mesh):
    blue = STRATEGY["tenants"]["blue"] | {
        "slices": [{"node": "a", "prefix": "/o/blue/", "capacity": SIZE}]
    }
    strategy = STRATEGY | {"tenants": {"blue": blue}}
    await mesh.restart("a", strategy=strategy)
    await mesh.call("blue", "POST", "/blue-1/migrate", {"node": "b"}, 202)
    await mesh.ready("blue", "/blue-1")
    await mesh.restart("a", strategy=strategy)
    await mesh.restart("b")
    assert await mesh.slices("blue") == [("/blue-1", "b", SIZE)]
    assert not mesh.node("a").store.slices


@pytest.mark.parametrize(("lost", "left"), ["ab", "ba"])
async def test_a_slice_outlives_either_end_of_its_migration(mesh, monkeypatch, lost, left):
    path = await mesh.create("blue", "a", "900KB")
    await mesh.fetch(*names("blue", 2))
    monkeypatch.setattr(mesh.node("b").strategy.__class__, "stored", lambda *_: None)  # it stalls
    await mesh.call("blue", "POST", f"{path}/migrate", {"node": "b"}, 202)
    await until(lambda: mesh.node("b").store.copies)
    await mesh.call("blue", "DELETE", path, expect=409)
    assert (await mesh.call("blue", "GET", path))["usage"]["fetches"] == 2
    await mesh.stop(lost)
    await mesh.fetch(*names("blue", 4), via="far")
    overview = await mesh.call("blue", "GET")
    assert overview["unreachable"] == [lost]
    await mesh.call("blue", "POST", f"{path}/migrate", {"node": lost}, 503)
    assert [(s["node"], s["objects"]) for s in overview["slices"]] == [(left, 4)]
    await mesh.call("blue", "DELETE", path)
    await mesh.restart(lost)
    assert await mesh.slices("blue") == []


async def stalled_migration(mesh, monkeypatch):
    """From a to b. It goes on when the patch is undone."""
    path = await mesh.create("blue", "a", "900KB")
    await mesh.fetch(*names("blue", 2))
    monkeypatch.setattr(Arrival, "listed", lambda *_: None)
    await mesh.call("blue", "POST", f"{path}/migrate", {"node": "b"}, 202)
    await until(lambda: mesh.node("a").strategy.slices["/o/blue/"].heir)
    return path


@pytest.mark.parametrize("cut", "ab")
@pytest.mark.parametrize("meanwhile", ["release", "migrate", "resize"])
async def test_an_end_that_was_cut_off_undoes_nothing(mesh, monkeypatch, cut, meanwhile):
    def holders():
        return [name for name in ("a", "b", "far") if mesh.node(name).store.slices]

    await mesh.stop("far")
    await mesh.start("far", capacity="1MB")
    await mesh.converged()
    path, left = await stalled_migration(mesh, monkeypatch), "b" if cut == "a" else "a"
    mesh.node("hub").set_link(cut, False)
    mesh.node("hub").close(mesh.node("hub").links[cut].face, "a test")
    mesh.daemons["hub"].flush()
    await until(lambda: all(cut not in mesh.node(n).routes for n in (left, CONTROLLER)))
    monkeypatch.undo()
    if meanwhile == "release":
        await mesh.call("blue", "DELETE", path)
        expected = []
    elif meanwhile == "migrate":
        await mesh.call("blue", "POST", f"{path}/migrate", {"node": "far"}, 202)
        await mesh.ready("blue", path)
        expected = [(path, "far", 900_000)]
    else:
        await mesh.call("blue", "PATCH", path, {"capacity": SIZE})
        expected = [(path, left, SIZE)]
    assert cut in holders()
    mesh.node("hub").set_link(cut, True)
    await mesh.converged()
    await until(lambda: cut not in holders())
    assert await mesh.slices("blue") == expected
    assert holders() == [node for _, node, _ in expected]


async def test_the_meter_of_a_source_that_restarts_still_reaches_its_heir(mesh, monkeypatch):
    path = await stalled_migration(mesh, monkeypatch)
    await mesh.restart("a")
    assert (await mesh.ready("blue", path))["usage"]["fetches"] == 2


async def test_a_slice_has_its_own_policy_through_changes_moves_and_restarts(mesh):
    async def survivor(node):
        """Of two objects, when a third comes after the first was used again."""
        first, second, third = (f"/o/blue/{next(numbers)}" for _ in range(3))
        await mesh.fetch(first, second, first, third)
        return "first" if first in mesh.node(node).store.copies else "second"

    numbers, path = itertools.count(), await mesh.create("blue", "a", 2 * SIZE, eviction="fifo")
    assert await survivor("a") == "second"
    await mesh.call("blue", "POST", f"{path}/migrate", {"node": "b"}, 202)
    await mesh.ready("blue", path)
    await mesh.restart("b")
    assert (await mesh.call("blue", "PATCH", path, {"capacity": 2 * SIZE}))["eviction"] == "fifo"
    assert await survivor("b") == "second"
    assert (await mesh.call("blue", "PATCH", path, {"eviction": None}))["objects"] == 2
    assert await survivor("b") == "first"


async def test_bad_terms_change_nothing_and_load_no_file(mesh, tmp_path):
    plug_in = tmp_path / "mine.py"
    plug_in.write_text(f"open({str(tmp_path / 'loaded')!r}, 'w')")
    follow = {"min": SIZE, "max": 2 * SIZE, "nodes": None}
    path = await mesh.create("blue", "a", SIZE, follow=follow)
    good = {"node": "b", "prefix": "/o/blue/", "capacity": SIZE, "follow": follow}
    for change, words in [
        ({"eviction": str(plug_in)}, "built-in"),
        ({"eviction": {"kind": str(plug_in)}}, "text"),
        ({"capacity": 3 * SIZE}, "within"),
        ({"capacity": None}, "capacity"),
        ({"follow": {"min": 2, "max": 1}}, "min"),
        ({"follow": follow | {"nodes": ["hub"]}}, "no node with a cache"),
    ]:
        assert words in (await mesh.call("blue", "PATCH", path, change, 400))["error"]
        assert words in (await mesh.call("blue", "POST", "", good | change, 400))["error"]
    await mesh.call("blue", "PATCH", path, {}, 400)
    await mesh.call("blue", "PATCH", path, {"follow": {"min": "2MB", "max": "3MB"}}, 409)
    shown = await mesh.call("blue", "GET", path)
    assert (shown["capacity"], shown["eviction"], shown["follow"]) == (SIZE, None, follow)
    assert not (tmp_path / "loaded").exists()


async def test_a_slice_follows_its_clients_under_a_restarted_controller(mesh):
    path = await mesh.create("blue", "a", SIZE)
    await mesh.call("blue", "PATCH", path, {"follow": {"min": SIZE, "max": 3 * SIZE}})
    await mesh.stop(CONTROLLER)
    await mesh.start(CONTROLLER, strategy=STRATEGY | {"interval": 0.2})
    await mesh.converged()
    async with asyncio.timeout(PATIENCE):
        while await mesh.slices("blue") != [(path, "b", 3 * SIZE)]:
            await mesh.fetch(*names("blue", 3) * 3, via="b")
        await mesh.ready("blue", path)
        while await mesh.slices("blue") != [(path, "b", SIZE)]:
            await asyncio.sleep(0.05)
    assert (await mesh.call("blue", "PATCH", path, {"follow": None}))["follow"] is None


@pytest.mark.parametrize(
    ("tenants", "words"),
    [
        ({"a": {"prefixes": ["/o/"]}, "b": {"prefixes": ["/o/b/"]}}, "overlaps"),
        ({"a.b": {"prefixes": ["/o/"]}}, "a tenant's name"),
        ({"a": {"prefixes": ["o"]}}, "write a prefix"),
        (
            {"a": {"prefixes": [], "slices": [{"node": "n", "prefix": "/o/", "capacity": 1}]}},
            "not under any",
        ),
    ],
)
def test_bad_tenants_are_refused(tenants, words):
    with pytest.raises(InputError, match=words):
        convert({"tenants": {n: t | {"quota": 1} for n, t in tenants.items()}}, SlicesOptions)


async def test_the_api_does_not_start_without_a_key():
    table = {"name": CONTROLLER, "listen": "127.0.0.1:0", "neighbours": [{"name": "a"}]}
    with pytest.raises(InputError, match="cluster key"):
        await ControllerDaemon(convert(table | {"strategy": STRATEGY}, NodeConfig)).__aenter__()


def test_the_command_prints_the_token(tmp_path, monkeypatch):
    monkeypatch.setenv("CACHEMESH_KEY", KEY)
    done = cachemesh("token", "blue", "--generation", 2, cwd=tmp_path)
    assert done.stdout.strip() == TOKENS["blue"]
    with pytest.raises(InputError, match="a tenant's name"):
        token_command("a.b")
