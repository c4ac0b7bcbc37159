"""Awkward files in the layouts that servers and other tools really write."""

import json

import pytest

from cachemesh.scenario import InputError
from cachemesh.scenario.inspection import inspect
from cachemesh.scenario.loading import from_document

IIS = "#Fields: date time c-ip "
DAY = "2024-03-01 00:00:0"
CLF = '{} - - [01/Mar/2024:00:00:01 +0000] "GET /a HTTP/1.1" 200 100\n'
GOOD = CLF.format("10.0.0.1")
LOST = '{"request": "GET /a", "status": 200}\n'
ERROR = '2024/03/01 00:00:01 [error] 7#7: open() failed, request: "GET /b HTTP/1.1"\n'


def rows(header, row, count=6):
    return "".join(f"{line}\n" for line in (header, *map(row, range(count))) if line)


def timed(*times):
    return rows("time,name", lambda i: f"{times[i]},a", len(times))


READ = {
    "a field that IIS logs only later": (
        rows(IIS + "cs-uri-stem", lambda i: f"{DAY}0 c /p", 300)
        + rows(IIS + "cs-method cs-uri-stem cs-uri-query", lambda i: f"{DAY}1 c GET /p id={i}", 2)
        + f"{DAY}2 c POST /p -\n",
        {"requests": 302, "objects": 3, "skipped": 1},
    ),
    "sites without a domain": (
        rows(IIS + "cs-uri-stem cs-host", lambda i: f"{DAY}{i} c /p {('wiki', 'hr')[i % 2]}"),
        {"objects": 2},
    ),
    "IIS's numbered sites": (
        rows(IIS + "s-sitename cs-uri-stem", lambda i: f"{DAY}{i} c W3SVC{i % 2} /p"),
        {"objects": 2},
    ),
    "mostly WebDAV": (
        rows(IIS + "cs-method cs-uri-stem", lambda i: f"{DAY}{i} c {'LOCK' if i else 'GET'} /p"),
        {"requests": 1},
    ),
    "a key-value cache's commands": (
        rows("key,command", lambda i: f"k,{('get', 'del', 'expire')[i % 3]}"),
        {"requests": 2},
    ),
    "midnight, and a row from before it": (
        timed("23:59:58", "00:00:05", "23:59:59", "00:00:08"),
        {"duration_s": 10},
    ),
    "a time that is a duration": (
        rows("timestamp,time,url", lambda i: f"170000000{i},0.0{i * 7 % 5},/a"),
        {"duration_s": 5},
    ),
    "the same beside a date": (
        rows("date,time,url", lambda i: f"{DAY}{i},{i * 7 % 5},/a"),
        {"duration_s": 5},
    ),
    "rows that are a little late": (timed(*(i - i % 2 * 3 + 3 for i in range(40))), {"rows": 40}),
    "users who never log in": (rows("user,ip,url", lambda i: f"-,h{i % 3},/a"), {"clients": 3}),
    "ports in a log": (rows("", lambda i: CLF.format(f"10.0.0.1:5{i}")[:-1]), {"clients": 1}),
    "ports in a table": (rows("client,url", lambda i: f"[::1]:5{i},/a"), {"clients": 1}),
    "a count of 0": (rows("key,op,size,op_count", lambda i: f"k,GET,9,{i % 3}"), {"requests": 6}),
    "no cache key": (
        rows("timestamp,cacheKey,OpType,objectSize", lambda i: f"{i},{'-k'[i % 2]},1,9"),
        {"requests": 3, "objects": 1},
    ),
    "Traefik": (
        rows("", lambda i: json.dumps({"RequestPath": "/a", "DownstreamStatus": 200 + i % 2})),
        {"requests": 3},
    ),
    "errors among requests": ((GOOD * 19 + ERROR) * 10, {"requests": 190, "skipped": 10}),
    "a few broken requests": ((GOOD * 199 + LOST) * 3, {"requests": 597, "skipped": 3}),
}
REFUSED = {
    "newest first": (timed(*range(9, 0, -1)), "not in the order of their times"),
    "shuffled": (timed(*(i * 37 % 100 for i in range(100))), "not in the order of their times"),
    "requests in two formats": ((GOOD * 19 + LOST) * 10, "10 of its 200 lines are not"),
    "half junk": (GOOD * 3 + "junk\n" * 3, "3 of its 6 lines are not"),
    "a late method": ('{"url": "/a"}\n' * 250 + '{"url": "/a", "method": "PUT"}\n', "line 251"),
    "Zeek": ("#separator \\x09\n#fields\tts\turi\n#types\ttime\tstring\n1.5\t/a\n", "Zeek"),
    "IIS's own": (
        "10.0.0.1, -, 03/20/01, 7:55:20, W3SVC2, S, 10.0.0.2, 4, 1, 3, 200, 0, GET, /a, -,\n",
        "IIS's own",
    ),
    "Inet": ("3 2\n0\t10\t20\n1\t30\t40\n2\t50\t60\n0\t1\t28\n1\t2\t28\n", "Inet"),
    "SIF": ("1 pp 2\n2 pp 3\n", "SIF"),
    "prose": ("hello\nthis is not a network\nat all\n", "line 1"),
}


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "file").write_text(text)
        return tmp_path / "file"

    return write


@pytest.mark.parametrize("case", READ)
def test_it_is_read(case, written):
    text, counts = READ[case]
    found = inspect(written(text)).counts
    assert {key: found[key] for key in counts} == counts


@pytest.mark.parametrize("case", REFUSED)
def test_it_is_refused(case, written):
    text, problem = REFUSED[case]
    with pytest.raises(InputError, match=problem):
        inspect(written(text))


def test_a_rate_replays_unsorted_rows_in_their_own_order(written):
    path = written(timed(*range(9, 0, -1)))
    tables = {"topology": {"source": "line:2"}, "strategies": {"lce": {}}}
    scenario = from_document(tables | {"workload": {"trace": "file", "rate": 1}}, path)
    assert [request.time for request in scenario.workload.requests()] == list(range(9))


@pytest.mark.parametrize(
    ("delay", "capacity", "shown"),
    [
        ("millisec", "kB/s", "delay 2 ms, bandwidth 0.8 Mbit/s"),
        ("microsec", "Mb", "delay 0.002 ms, bandwidth 100 Mbit/s"),
        ("nanosec", "GBps", "delay 2e-06 ms, bandwidth 800000 Mbit/s"),
    ],
)
def test_the_units_of_fnss(delay, capacity, shown, written):
    graph = {
        "graph": {"delay_unit": delay, "capacity_unit": capacity},
        "nodes": [{"id": "a"}, {"id": "b"}],
        "links": [{"source": "a", "target": "b", "delay": 2, "capacity": 100}],
    }
    assert inspect(written(json.dumps(graph))).first == [f"'a' to 'b', {shown}"]
