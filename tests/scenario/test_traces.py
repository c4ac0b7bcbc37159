import bz2
import gzip
import json
import lzma
import struct
import sys
import tracemalloc

import pytest

from cachemesh.scenario import InputError
from cachemesh.scenario.inspection import inspect
from cachemesh.scenario.loading import from_document
from cachemesh.scenario.workload.catalog import read_by_node, read_catalog
from cachemesh.scenario.workload.traces import trace_file
from support import cachemesh

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CLEAN = "time,client,object,size\n0.5,ann,café,1200\n1.25,bob,b,30\n2,ann,café,1200\n"
WANTED = [(0.5, "café", 1200), (1.25, "b", 30), (2, "café", 1200)]
LOG = """\
h1 - - [01/Jul/1995:00:00:01 -0400] "GET /a HTTP/1.0" 200 100
h2 - bo b [01/Jul/1995:04:00:03 +0000] "GET /b x=1 HTTP/1.0" 200 - "-" "A \\"quoted\\" 200 1 agent"
h1 - - [01/Jul/1995:00:00:04 -0400] "GET /c HTTP/1.0" 404 7
h1 - - [01/Jul/1995:00:00:05 -0400] "POST /a HTTP/1.0" 200 7
junk
h1 - - [01/Jul/1995:00:00:05 -0400] "-" 408 -
h3 - - [01/Jul/1995:00:00:06 -0400] "GET /a" 200 250
"""


@pytest.fixture
def load(tmp_path):
    def load(content, seed=1, **workload):
        (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
        tables = {"seed": seed, "topology": {"source": "line:9"}, "strategies": {"lce": {}}}
        workload = {"trace": "t", "origins": ["n0"]} | workload
        return from_document(tables | {"workload": workload}, tmp_path / "s.toml")

    return load


def seen(scenario):
    return [(round(r.time, 6), r.name, r.size) for r in scenario.workload.requests()]


RESAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed": CLEAN.replace("é", "e\u0301"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "case and spaces": CLEAN.replace("time,client,object", "TIME , Client ID,Object_Id"),
    "spaces": "# " + CLEAN.replace(",", "  "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,,\n \n"),
    "title": "Requests by object\nName,May's export\n\n" + CLEAN,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trimmed lines": CLEAN.replace("size", "size,referer"),
    "joined": CLEAN.replace("2,ann", "\ufefftime,client,object,size\n2,ann"),
    "units in titles": "time (ms),user,url,size_kb\n"
    "500,ann,café,1.2\n1250,bob,b,0.03\n2000,ann,café,1.2\n",
    **{c.__name__: c.compress(CLEAN.encode("utf-16")) for c in (gzip, zstd, bz2, lzma)},
    "two zstd frames": zstd.compress(CLEAN[:30].encode()) + zstd.compress(CLEAN[30:].encode()),
}


@pytest.mark.parametrize("form", RESAVED)
def test_a_resaved_trace_gives_the_same_requests(form, load):
    clean = list(load(CLEAN).workload.requests())
    resaved = load(RESAVED[form])
    assert seen(resaved) == WANTED
    assert [r.node for r in resaved.workload.requests()] == [r.node for r in clean]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("1 7 50\n3 8 60\n", {}),
        ("My trace of May\n\n1,7,50\n3,8,60\n", {}),
        (struct.pack("<IQIqIQIq", 1, 7, 50, -1, 3, 8, 60, -1), {}),
        ("w,x,y\n50,7,1\n60,8,3\n", {"columns": {"name": "X", "time": "y", "size": 1}}),
        ("50 7 z 1\n60 8 z 3\n", {"columns": {"name": 2, "time": 4, "size": 1}}),
        ("id,url,t,bytes,status\n1,7,1,50,hit\n2,8,3,60,miss\n", {}),
        ("time,id,size\n1.0,7.0,50.0\n3.0,8.0,60.0\n", {}),
        ("time,id,size,count\n1,7,50,1\n3,8,60,2\n", {}),
        ("time,src,dst,url,size\n1,x,y,7,50\n3,x,y,8,60\n", {}),
        ("date,time,id,size\n19700101,000001,7,50\n19700101,000003,8,60\n", {}),
        ("1000 7 50\n3000 8 60\n", {"time_unit": "ms"}),
        ("request_time,time_local,id,size\n0.2,1,7,50\n0.4,3,8,60\n", {}),
        (
            "when (ms),id,payload_kb\n1000,7,0.05\n3000,8,0.06\n",
            {"columns": {"time": "when (ms)", "size": "payload_kb"}},
        ),
        (
            "1.0 9 h TCP_MISS/200 50 GET 7 - DIRECT/h a/b\n"
            "2.0 9 h TCP_MISS/503 1 GET 9 - NONE/- -\n"
            "3.0 9 h TCP_HIT/200 60 GET 8 - NONE/- a/b\n",
            {},
        ),
    ],
)
def test_formats(content, keys, load):
    assert seen(load(content, **keys)) == [(1, "7", 50), (3, "8", 60)]


@pytest.mark.parametrize(
    "above", ["", "id\n", "blocks\n", "Blocks read in May\n\n", "# a comment\n"]
)
def test_one_id_a_line(above, load):
    assert seen(load(above + "7\n8\n\n7\n", size=9)) == [
        (0, "7", 9),
        (0.01, "8", 9),
        (0.02, "7", 9),
    ]


def test_a_log_counts_what_it_skips_and_keeps_the_largest_size(load, tmp_path):
    scenario = load(LOG.encode() + b'h3 - - [01/Jul/1995:00:00:07 -0400] "GET /\xe9" 200 1\n')
    assert seen(scenario) == [(0, "/a", 250), (2, "/b", 16_000), (5, "/a", 250), (6, "/é", 1)]
    said = " ".join(scenario.notices)
    for part in (
        "1 status 404 (first at line 3)",
        "1 method POST",
        "2 malformed",
        "1 objects change",
    ):
        assert part in said
    assert load(LOG, statuses=[200, 404]).workload.count == 4
    done = cachemesh("inspect", tmp_path / "t", "--json")
    counts = {"rows": 7, "requests": 3, "objects": 3, "skipped": 4, "clients": 3, "duration_s": 5}
    assert json.loads(done.stdout) == counts
    assert "status 404" in done.stderr


@pytest.mark.parametrize(
    ("stamps", "keys", "times", "notice"),
    [
        ([0, 5, 3, 6], {}, [0, 5, 5, 6], "steps back in 1 rows"),
        ([9000, 9005, 1, 3], {}, [9000, 9005, 9005, 9007], "a reset of the clock"),
        ([0, 1, 501, 502], {}, [0, 1, 61, 62], "shortened to 60 s"),
        ([0, 1, 9001], {"pace": "sequential"}, [0, 1, 9001], "longest gap"),
        ([0, 10, 110, 112], {"speedup": 10, "max_gap": 2}, [0, 1, 3, 3.2], "shortened to 2 s"),
        ([1700000000000, 1700000000250], {}, [0, 0.25], "dates in ms"),
        (["2024-02-01T10:00:00Z", "2024-02-01 11:00:02+01:00"], {}, [0, 2], None),
        ([5633898, 5633900], {}, [0, 2], None),
        ([4, 5, 6, 7], {"limit": 3}, [4, 5, 6], None),
        ([4, 5, 6, 7], {"until": 2, "speedup": 2}, [2, 2.5], None),
        ([4, 9, 3], {"rate": 2}, [0, 0.5, 1], None),
        ([0, 1200, 60, 70, 1201], {"pace": "closed"}, [0, 1200, 1200, 1200, 1201], "back in 2"),
        ([0, 0, 5, 5, 4, 5], {}, [0, 0.5, 5, 5.25, 5.5, 5.75], ("back in 1", "order over 1 s")),
        ([0, 0, 0, 0, 1], {"limit": 2}, [0, 0.25], "order over 1 s"),
        ([0, 0, 0, 0, 1], {"until": 0.5, "speedup": 5}, [0, 0.05], "order over 1 s"),
        ([0, 0, 5], {"time_resolution": 0}, [0, 0, 5], None),
        ([0, 0, 5], {"time_resolution": "5s"}, [0, 2.5, 5], "order over 5 s"),
        ([0, 0, 0], {}, [0, 0, 0], None),
        ([0, 0, 0.5, 0.5], {}, [0, 0, 0.5, 0.5], None),
        ([0, 0, 0.1, 0.2, 0.3], {}, [0, 0.05, 0.1, 0.2, 0.3], "order over 0.1 s"),
        ([0, 0, 2], {"time_unit": "min", "max_gap": 99}, [0, 30, 120], "order over 60 s"),
        ([1700000000000, 1700000000000], {}, [0, 0.5], ("in ms", "order over 1 s")),
        (["2024-02-01 10:00"] * 2 + ["2024-02-01 10:01"], {}, [0, 30, 60], "order over 60 s"),
        ([20240229235959, 20240301000001], {}, [0, 2], "year, month, day"),
    ],
)
def test_time(stamps, keys, times, notice, load):
    scenario = load("time,name\n" + "".join(f"{stamp},x\n" for stamp in stamps), **keys)
    assert [time for time, _, _ in seen(scenario)] == times
    wanted = [notice] if isinstance(notice, str) else notice or []
    assert all(part in text for part, text in zip(wanted, scenario.notices, strict=True))


def test_rates_do_not_count_the_time_before_the_first_request(load):
    rates = load("time,node,name\n100,n1,x\n101,n1,y\n102,n1,x\n103,n2,x\n").workload.rates()
    assert rates == {"n1": {"x": 0.5, "y": 0.25}, "n2": {"x": 0.25}}


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (CLEAN.encode("cp1252"), "line 2: the byte 0xe9 is not UTF-8"),
        (CLEAN[:-8], "line 4: 3 cells.*cut short"),
        (CLEAN.replace("bob", '"bob'), "line 3: a quote"),
        (CLEAN.replace("1200", "1.200"), "line 2: size: '1.200' is ambiguous"),
        (CLEAN.replace("1200", "1.5"), "line 2: size: .* whole number"),
        (CLEAN.replace("0.5", "01/02/2024 10:00"), "line 2: time: .*nor an unambiguous date"),
        (CLEAN.replace("1.25", "nan"), "line 3: time"),
        (CLEAN.replace("client", "url"), "line 1: both 'url' and 'object'"),
        ("w,x,y\n1,2,3\n4,5,6\n", "line 1: no column is known"),
        ("from,to\n1,2\n", "looks like a topology"),
        ("time,id\n1,1.23457E+15\n", "spreadsheet has rounded names"),
        ("1,k,2,3,4\n", "line 1: no column is known"),
        ("name,size\na,1\nTotal,1\n", "line 3: .*totals"),
        (LOG[:-12], "line 7: .*cut short"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (zstd.compress(CLEAN.encode())[:-3], "cut short"),
        (struct.pack("<IQIq", 1, 7, 50, -1) * 2 + b"\1\0", "record 3: .*cut short"),
        (b"PK\3\4" + bytes(99), "workbook"),
        (bytes(range(32)) * 9, "not text"),
        (b"PAR1\x15" + bytes(99), "Parquet"),
        ('[{"url": "/a"},\n{"url": "/a"}]\n', "one JSON array"),
        ('{"url": "/a"}\n{"url": "/a\n', "line 2: not valid JSON.*cut short"),
        ('{"url": "/a"}\n{"x": 1}\n', "line 2: name: it is missing"),
        ("ts=1 url=/a\nts=2 url=/a\n", "key=value"),
        ("1:a:50\n2:a:50\n", "looks like a record"),
        ("a\n#b\na\n", "line 2: this could be a name or a comment"),
        ("id,time,video\n1,0,x\n2,0,y\n3,1,x\n", "only numbers the rows"),
        ("name,url\napi,/a\napi,/b\napi,/a\n", "'name' never changes"),
        ("0 R 4096\n1 W 8192\n2 R 4096\n", "no column is known"),
        ("1,a\ntime,name\n2,a\n", "line 1: this could be a row"),
        ("9 1 5\n3 2 5\n7 1 5\n1 2 5\n0 1 5\n", "no column is known"),
        ("#Fields: date time cs-uri-stem\n2024-02-01 10:00:00\n", "line 2: 2 cells"),
        (LOG + "another format\n" * 5, "line 5: 6 of its 12 lines"),
    ],
)
def test_a_doubtful_trace_is_refused(content, problem, load):
    with pytest.raises(InputError, match=f"workload.trace: .*t: .*{problem}"):
        load(content)


def test_a_cut_inside_the_last_cell_gets_a_notice(load):
    assert load(CLEAN).notices == []
    assert "cut short" in load(CLEAN[:-2]).notices[0]


def test_a_trace_that_changes_after_its_check_is_an_error(load, tmp_path):
    workload = load(CLEAN).workload
    (tmp_path / "t").write_text(CLEAN.rpartition("2,ann")[0], "utf-8")
    with pytest.raises(InputError, match="has changed"):
        list(workload.requests())


def test_memory_does_not_grow_with_rows(load):
    def peak(rows):
        content = b"".join(b"%d %080d 5\n" % (row, row % 50) for row in range(rows))
        tracemalloc.start()
        try:
            assert sum(1 for _ in load(content).workload.requests()) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2000) + 100_000 > peak(6000)


def test_catalogs_and_demand_are_read_by_the_same_rules(tmp_path):
    path = tmp_path / "c.csv"
    path.write_text("Catalog\n\nObject;Size (KB);TTL (min);Szie\r\nx;1,5;2;9\r\n", "utf-16")
    notices = []
    assert read_catalog(path, [], notices) == {"x": (1500, None, 120, None)}
    assert "not used: Szie" in notices[1]
    path.write_text("RATE;Node;Name\n0,25;n1;x\n", "utf-8-sig")
    assert read_by_node(path, "rate", ["n1"]) == {"n1": {"x": 0.25}}


def test_inspect_asks_when_a_table_could_be_links_or_requests(tmp_path):
    path = tmp_path / "t.txt"
    path.write_text("0 1 5\n1 2 3\n2 0 4\n")
    with pytest.raises(InputError, match="links or requests"):
        inspect(path)
    assert (
        inspect(path, "edges").counts["links"],
        inspect(path, "time-id-size").counts["rows"],
    ) == (3, 3)


def test_inspect_says_what_it_took_a_file_for(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("node,name,price\nn1,,2\n")
    with pytest.raises(InputError, match=r"line 2: name: it is missing \(read as a trace"):
        inspect(path)
    with pytest.raises(InputError, match="--column: it is for a trace"):
        inspect(path, "edges", {"name": 1})


@pytest.mark.parametrize("row", ["{}\n", "1,{},5\n"])
@pytest.mark.parametrize("odd", ["%7Ea", "/content/"])
def test_a_name_is_not_taken_for_a_comment_or_a_header(odd, row, load):
    names = [odd, "b", odd]
    assert [name for _, name, _ in seen(load("".join(map(row.format, names))))] == names


def test_nodes_that_the_clients_lack_get_a_notice(load):
    assert load("node,name\nn1,x\n", clients=["n1", "n2"]).notices == []
    notice = load("node,name\nn1,x\n", clients=["n2"]).notices[0]
    assert "'n1', which is not in workload.clients" in notice


def names_of(scenario):
    return [request.name for request in scenario.workload.requests()]


@pytest.mark.parametrize(
    "names",
    ["home 1 2 1", "a b key c a", "key a key b", "NA null None NA", "router a b a", "a,b c d c"],
)
def test_a_line_that_could_be_a_name_is_one(names, load):
    assert names_of(load(names.replace(" ", "\n") + "\n")) == names.split()


@pytest.mark.parametrize(
    ("who", "name", "client"),
    [
        ("a.example:443 10.0.0.1 - -", "a.example/p", "10.0.0.1"),
        ("A.example 10.0.0.1 - jo ann", "a.example/p", "10.0.0.1"),
        ("localhost:8080 ::1 - -", "localhost:8080/p", "::1"),
        ("10.0.0.1 a.example -", "a.example/p", "10.0.0.1"),
        ("10.0.0.1 a.example - -", "a.example/p", "10.0.0.1"),
        ("10.0.0.1, 10.0.0.2 - -", "/p", "10.0.0.1"),
        ("pc.example - -", "/p", "pc.example"),
        ("<134>Mar  3 10:00:01 web.example nginx[12]: 10.0.0.1 - -", "/p", "10.0.0.1"),
        ("<134>1 2025-03-03T10:00:01Z web nginx - - - 10.0.0.1 - -", "/p", "10.0.0.1"),
        ("Mar  3 10:00:01 web httpd: a.example:80 10.0.0.1 - -", "a.example/p", "10.0.0.1"),
        ("web_1  | 10.0.0.1 - -", "/p", "10.0.0.1"),
        ("2025-03-03T10:00:01.5Z stdout F 10.0.0.1 - -", "/p", "10.0.0.1"),
        ("2025-03-03T10:00:01.5Z 10.0.0.1 - -", "/p", "10.0.0.1"),
    ],
)
def test_what_stands_before_a_log_s_date(who, name, client, tmp_path):
    (tmp_path / "t").write_text(f'{who} [03/Mar/2025:10:00:01 +0000] "GET /p HTTP/1.1" 200 5\n')
    assert inspect(tmp_path / "t").first == [f"at 0 s, {name!r}, 5 bytes, client {client!r}"]


CADDY = (
    '{{"ts":{},"user":{{"name":"x"}},"request":{{"remote_ip":"::1","method":"GET",'
    '"host":"a.example","uri":"/p?q=1","headers":{{"Accept":["*"]}}}},"size":50,"status":200}}\n'
)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (CADDY.format(1) + CADDY.format(3), {}),
        (
            '{"a":{"b":"a.example/p?q=1"},"t":1,"x.y":50}\n{"t":3,"a":{"b":"a.example/p?q=1"}}\n',
            {"columns": {"name": "a.b", "size": "x.y"}},
        ),
        (
            "#Version: 1.0\n#Fields: date time cs(Host) cs-uri-stem cs-uri-query sc-bytes\n"
            "1970-01-01\t00:00:01\ta.example\t/p\tq=1\t50\n"
            "#Fields: time date cs-uri-query cs-uri-stem x-note cs(Host)\n"
            '00:00:03 1970-01-01 q=1 /p "two words" a.example\n',
            {},
        ),
        (
            "ts,client_ip,host,request,status,size\n1,c,a.example,GET /p?q=1 HTTP/1.1,200,50\n"
            "2,c,a.example,PUT /p HTTP/1.1,200,9\n3,c,a.example,GET /p?q=1 HTTP/1.1,200,-1\n",
            {},
        ),
        ("1,a.example/p?q=1,0.05\n3,a.example/p?q=1,0.05\n", {"size_unit": "KB"}),
        ("time,name,size_kb\n1,a.example/p?q=1,5\n3,a.example/p?q=1,5\n", {"size_unit": "10B"}),
        ("1 a.example/p?q=1 50 0.1\n3 a.example/p?q=1 50 0.2\n", {"format": "wikimedia"}),
        ("t,op,key,size\n1,get,a.example/p?q=1,50\n2,set,b,1\n3,get,a.example/p?q=1,50\n", {}),
    ],
)
def test_names_and_sizes_in_parts(content, keys, load):
    assert seen(load(content, **keys)) == [(1, "a.example/p?q=1", 50), (3, "a.example/p?q=1", 50)]


def test_size_unit_applies_to_logs_too(load):
    assert seen(load(LOG, size_unit="KiB"))[0][2] == 250 * 1024
    with pytest.raises(InputError, match=r"workload\.size_unit: 'ms' is not a unit of size"):
        load(LOG, size_unit="ms")


def test_tencent_s_sizes_of_a_photo_are_different_objects(load):
    rows = (f"2016020100000{t} ab12 0 {kind} 50 1 PHONE 0\n" for t, kind in enumerate("mbm"))
    assert names_of(load("".join(rows))) == ["ab12/0/m", "ab12/0/b", "ab12/0/m"]


def test_a_result_that_suggests_a_misreading_gets_a_notice(load):
    assert "no name repeats" in load("name\na\nb\n").notices[0]
    assert "one client, 'p'" in load("name,client\na,p\na,p\n").notices[0]
    assert load("name,client\na,p\na,q\n").notices == []


@pytest.mark.parametrize("start", [b"", b"time,name\n1,a\n2,"])
def test_an_endless_line_is_refused_in_bounded_memory(start, load):
    content = gzip.compress(start) + gzip.compress(b"x" * 10**6) * 3000
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"line \d: .*limit for a line is 1,000,000"):
            load(content)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_a_run_too_long_to_hold_is_spread_like_any_other(load, monkeypatch):
    monkeypatch.setattr(trace_file, "_SHORT_RUN", 2)
    monkeypatch.setattr(trace_file, "_LONGEST_HELD", 4)
    runs = {0: 10, 1: 3, 2: 1, 3: 5}
    scenario = load("time,name\n" + "".join(f"{t},x\n" * n for t, n in runs.items()))
    wanted = [t + i / n for t, n in runs.items() for i in range(n)]
    assert [time for time, _, _ in seen(scenario)] == pytest.approx(wanted, abs=1e-6)


def test_files_of_several_sites_are_merged_by_time(load, tmp_path):
    (tmp_path / "a").write_text("time,name\n804571200,x\n804571200,y\n804571204,x\n")
    (tmp_path / "b").write_text("time,name,node\n804571200250,z,n8\n804571202000,x,n8\n")
    (tmp_path / "c").write_text("x\ny\n")
    files = {"n1": "t", "n2": "a", "n3": "b"}
    scenario = load(LOG, trace=files, limit=7)
    assert [(r.time, r.node, r.name) for r in scenario.workload.requests()] == [
        *((0, "n2", "x"), (0.25, "n3", "z"), (0.5, "n2", "y"), (1, "n1", "/a")),
        *((2, "n3", "x"), (3, "n1", "/b"), (4, "n2", "x")),
    ]
    assert "b: its column of nodes is not used" in " ".join(scenario.notices)
    turns = load("p\nq\nr\n", trace={"n1": "t", "n2": "c"})
    assert names_of(turns) == ["p", "x", "q", "y", "r"]
    for wrong, problem in (
        ({"n1": "t", "n2": "c"}, "c: it has no times"),
        ({"m1": "t"}, r"workload\.trace\.m1: unknown node"),
        ({}, "at least one"),
    ):
        with pytest.raises(InputError, match=problem):
            load(LOG, trace=wrong)


def test_a_sample_keeps_every_request_for_its_names_at_its_time(load):
    content = "time,name\n" + "".join(f"{row // 7},o{row % 1000}\n" for row in range(3000))
    whole, sampled = seen(load(content)), seen(load(content, sample=0.1))
    kept = {name for _, name, _ in sampled}
    assert 70 < len(kept) < 130
    assert sampled == [request for request in whole if request[1] in kept]
    assert set(names_of(load(content, sample=0.02))) < kept
    assert set(names_of(load(content, seed=2, sample=0.1))) != kept
    assert seen(load(content, sample=0.1, limit=9)) == sampled[:9]
    with pytest.raises(InputError, match="keeps none of 3,000 requests"):
        load(content, sample=1e-9)
