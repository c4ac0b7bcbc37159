"""Which replies may be stored and for how long, and how a reply says why it was not."""

import pytest
from aiohttp import web
from web_support import always, behind

from cachemesh.node.http.freshness import TARGETED, shared_lifetime
from cachemesh.protocol import Client

DATE = "Thu, 18 Aug 2050 02:00:00 GMT"


@pytest.mark.parametrize(
    "expires",
    [
        "Thu, 18 Aug 2050 02:01:18 GMT",
        "THU, 18 AUG 2050 02:01:18 gMT",
        "Thursday, 18-Aug-50 02:01:18 GMT",
        "Thu Aug 18 02:01:18 2050",
    ],
)
def test_each_form_of_a_date_is_read(expires):
    assert shared_lifetime({"Expires": expires, "Date": DATE}, 7) == 78


@pytest.mark.parametrize(
    "expires",
    [
        *(f"Thu, 18 Aug 2050 02:01:18{zone}" for zone in (" UTC", " AEST", " +0000", "")),
        *(f"Thu, 18 Aug 2050 {time} GMT" for time in ("2:01:18", "02.01.18", "02:01", "25:00:00")),
        *(f"Thu, {day} 02:01:18 GMT" for day in ("18 Aug 50", "18-Aug-2050", "18  Aug  2050")),
        *(f"{day} 2050 02:01:18 GMT" for day in ("Thu 18 Aug", "18 Aug", "Thu, 31 Sep")),
        "Thu, 18 Aug 2050 02:01:18 GMT, Thu, 18 Aug 2050 02:01:19 GMT",
        *("0", "-1", ""),
    ],
)
def test_an_invalid_expires_is_in_the_past(expires):
    assert shared_lifetime({"Expires": expires, "Date": DATE}, 7) == 0
    assert shared_lifetime({"Expires": expires, "Cache-Control": "max-age=5"}, 7) == 5


@pytest.mark.parametrize(
    ("targeted", "lifetime"),
    [
        ("max-age=600", 600),
        ("max-age=1, max-age=600", 600),
        ('a=(1 "b, no-store");c=?0,max-age=600;x=1.5 ,\tb=:YQ==:, s-maxage=9', 9),
        ("none", 7),
        *((f"max-age=600, {word}", 0) for word in ("no-store", "private", 'no-cache="a"')),
        *((f"max-age={value}", 0) for value in ('"600"', "600.0", "-1", "0")),
        *((bad, 5) for bad in ("", "Max-Age=600", "max-age =600", "max-age=600,", "a, &", "a=(")),
    ],
)
def test_a_valid_cdn_cache_control_replaces_the_other_fields(targeted, lifetime):
    headers = {TARGETED: targeted, "Cache-Control": "max-age=5", "Expires": "0"}
    assert shared_lifetime(headers, 7) == lifetime


@pytest.mark.parametrize(
    "headers",
    [
        {"Vary": "Accept-Encoding"},
        {"Vary": "accept-encoding, Accept-Encoding"},
        {"Cache-Control": "no-store", "CDN-Cache-Control": "max-age=600"},
    ],
)
async def test_these_are_stored_and_their_headers_passed_on(headers):
    async with behind(always(**headers)) as net:
        for coding in ("gzip", "br"):
            reply = await net.get("/site/a", Accept_Encoding=coding)
            assert {name: reply.headers[name] for name in headers} == headers
        assert [request.headers["Accept-Encoding"] for request in net.seen] == ["identity"]


REASONS = {
    "no-store": {"Cache-Control": "max-age=60", "CDN-Cache-Control": "no-store"},
    "private": {"Cache-Control": "private"},
    "no-cache": {"Cache-Control": "no-cache"},
    "set-cookie": {"Set-Cookie": "a=1"},
    "vary": {"Vary": "Accept-Encoding, Cookie"},
    "max-age": {"Cache-Control": "max-age=0"},
    "s-maxage": {"Cache-Control": "max-age=9, s-maxage=0"},
    "expires": {"Expires": "Thu, 01 Jan 1970 00:00:01 GMT"},
    "invalid-expires": {"Expires": "soon"},
    "expired": {"Cache-Control": "max-age=9", "Age": "10"},
    "status": {},
}


def not_stored(reason):
    return f'"edge"; fwd=uri-miss; stored=?0; detail="{reason}"'


async def test_cache_status_and_the_trace_say_what_forbade_storing():
    async def handler(request):
        reason = request.path[1:]
        return web.Response(status=203 if reason == "status" else 200, headers=REASONS[reason])

    async with behind(handler) as net, Client(net.edge.addresses[0], "") as client:
        for reason in REASONS:
            assert (await net.get(f"/site/{reason}")).headers["Cache-Status"] == not_stored(reason)
            trace = (await client.get(f"/site/{reason}", trace=True)).trace
            assert f"origin: no node may store this reply ({reason})" in trace


@pytest.mark.parametrize(
    ("reason", "keys", "asked"),
    [
        ("capacity", {"edge_capacity": 4}, {}),
        ("partial", {}, {"Range": "bytes=0-1"}),
        ("placement", {"strategy": "lcd"}, {}),
    ],
)
async def test_they_also_say_why_a_node_stored_no_copy(reason, keys, asked):
    async with behind(always(), **keys) as net, Client(net.edge.addresses[0], "") as client:
        assert (await net.get("/site/a", **asked)).headers["Cache-Status"] == not_stored(reason)
        trace = (await client.get("/site/b", trace=True)).trace
        assert any("edge: stores no copy: it has no room" in step for step in trace) == (
            reason == "capacity"
        )
