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
    def load(content, **workload):
        (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else content.encode())
        tables = {"topology": {"source": "line:9"}, "strategies": {"lce": {}}}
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
    assert json.loads(done.stdout) == {"rows": 7, "requests": 3, "objects": 3, "skipped": 4}
    assert "status 404" in done.stderr


@pytest.mark.parametrize(
    ("stamps", "keys", "times", "notice"),
    [
        ([0, 5, 3, 6], {}, [0, 5, 5, 6], "steps back in 1 rows"),
        ([9000, 9005, 1, 3], {}, [9000, 9005, 9005, 9007], "clock had been reset"),
        ([0, 1, 501, 502], {}, [0, 1, 61, 62], "cut to 60 s"),
        ([0, 1, 9001], {"pace": "sequential"}, [0, 1, 9001], "longest gap"),
        ([0, 10, 110, 112], {"speedup": 10, "max_gap": 2}, [0, 1, 3, 3.2], "cut to 2 s"),
        ([1700000000000, 1700000000250], {}, [0, 0.25], "dates in ms"),
        (["2024-02-01T10:00:00Z", "2024-02-01 11:00:02+01:00"], {}, [0, 2], None),
        ([5633898, 5633900], {}, [0, 2], None),
        ([4, 5, 6, 7], {"limit": 3}, [4, 5, 6], None),
        ([4, 5, 6, 7], {"until": 2, "speedup": 2}, [2, 2.5], None),
        ([4, 9, 3], {"rate": 2}, [0, 0.5, 1], None),
    ],
)
def test_time(stamps, keys, times, notice, load):
    scenario = load("time,name\n" + "".join(f"{stamp},x\n" for stamp in stamps), **keys)
    assert [time for time, _, _ in seen(scenario)] == times
    assert [notice in text for text in scenario.notices] == [True] * bool(notice)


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
        (CLEAN.replace("0.5", "01/02/2024 10:00"), "line 2: time: .*one way only"),
        (CLEAN.replace("1.25", "nan"), "line 3: time"),
        (CLEAN.replace("client", "url"), "line 1: both 'url' and 'object'"),
        ("a,b,c\n1,2,3\n4,5,6\n", "line 1: no column is known"),
        ("time,id\n1,1.23457E+15\n", "spreadsheet has rounded names"),
        ("1,k,2,3,4\n", "line 1: no column is known"),
        ("name,size\na,1\nTotal,1\n", "line 3: .*totals"),
        (LOG[:-12], "line 7: .*cut short"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (zstd.compress(CLEAN.encode())[:-3], "cut short"),
        (struct.pack("<IQIq", 1, 7, 50, -1) * 2 + b"\1\0", "record 3: .*cut short"),
        (b"PK\3\4" + bytes(99), "workbook"),
        (bytes(range(32)) * 9, "not text"),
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
    assert "lacks 'n1'" in load("node,name\nn1,x\n", clients=["n2"]).notices[0]
