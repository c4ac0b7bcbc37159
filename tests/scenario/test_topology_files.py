import json

import pytest

from cachemesh.scenario import InputError
from cachemesh.scenario.inspection import inspect
from cachemesh.scenario.loading import from_document

GRAPHML = """<?xml version="1.0"?>
<graphml><key id="l" for="node" attr.name="label" attr.type="int"/>
<key id="d" for="edge" attr.name="delay_ms"><default>2</default></key>
<graph edgedefault="undirected"><node id="0"><data key="l">x</data></node>
<node id="group"><graph><node id="1"><data key="l">y</data></node></graph></node><node id="z"/>
<edge id="e" source="0" target="1"/><edge id="e" source="0" target="1"><data key="d">9</data></edge>
<edge source="1" target="z" directed="true"><data key="?"/><data key="d">5</data></edge>
</graph></graphml>
"""
GML = """Creator "me"
graph [ node [ id 0 label x ] node [ id 1 Label "y" note "two
lines" ] node [ id 2 label "z" ]
edge [ source 0 target 1 delay 2e-0 ] edge [ source 1 target 0 delay 9 key 0 ]
edge [ source 1 target 2 delay 50e-1 ] edge [ source 2 target 2 ] ]
"""
NODES = [{"id": name} for name in "xyz"]


def node_link(nodes, key, *ends, **more):
    links = [
        {"source": a, "target": b, "delay": d}
        for a, b, d in zip(ends, ends[1:], (2, 5), strict=False)
    ]
    return json.dumps({"nodes": nodes, key: links} | more)


# Each is x - y - z, with delays of 2 and 5 ms.
FORMS = {
    "a.graphml": GRAPHML,
    "all.graphml": GRAPHML.replace(' for="edge"', "").replace("delay_ms", "Latency (ms)"),
    "a.gml": GML,
    "a.json": node_link(NODES, "edges", "x", "y", "z"),
    "d3.json": node_link([{"name": name} for name in "xyz"], "links", 0, 1, 2),
    "places.json": node_link(NODES, "links", 0, 1, 2),
    "old.json": node_link(
        [{"id": i, "name": n} for i, n in zip((2, 0, 1), "xyz", strict=True)],
        "links",
        0,
        1,
        2,
        graph=[],
    ),
    "a.conf": "#\n[Nodes]\nx: _\nz:\n[switches]\ny: _\n[links]\nx:y delay=2ms\ny:z delay = 5ms\n",
    "ndnsim.txt": "router\nx NA 1 1\ny\nz\nLINK\nx y 1Mbps 1 2ms\ny z 1Mbps 1 5ms 10\n",
    "latencies.intra": "x y 2\ny x 2\ny z 5\nz y 5\n",
    "units.txt": "# links\nx y 2ms\ny z 0.005s\n",
    "networkx.txt": "x y {'delay': '2ms', 'colour': 'red'}\ny z {'delay': '5ms'}\n",
    "a.csv": "Our links\n\nFrom;To;Latency (ms)\nx;y;2,0\ny;z;5\n",
}


@pytest.fixture
def load(tmp_path):
    def load(name, text, encoding="utf-8", workload=None, **keys):
        (tmp_path / name).write_text(text, encoding)
        tables = {"topology": {"source": name} | keys, "strategies": {"lce": {}}}
        workload = {"zipf": {"contents": 1}} | (workload or {})
        return from_document(tables | {"workload": workload}, tmp_path / "s.toml")

    return load


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n\r\n")])
@pytest.mark.parametrize("name", FORMS)
def test_each_format_gives_the_same_network(name, encoding, end, load, tmp_path):
    links = load(name, FORMS[name].replace("\n", end), encoding).topology.links
    assert {"".join(sorted((k.a, k.b))): k.delay for k in links} == {"xy": 0.002, "yz": 0.005}
    assert inspect(tmp_path / name).counts == {"nodes": 3, "links": 2, "components": 1}


BRITE = (
    "Topology: ( 2 Nodes, 1 Edges )\nModel ( 1 ): 2\0\n\nNodes: (2)\n0 1 1 1 1 -1 RT\n"
    "1 2 2 1 1 -1 RT\n\nEdges: (1):\n0 0 1 600.0 2.0 10.0 -1 -1 E_RT U\n"
)
NDNSIM = "router\nx\ny\nlink\nx y 1MBps 7 2ms 9 "
NDNSIM += "ns3::RateErrorModel,ErrorUnit=ERROR_UNIT_PACKET,ErrorRate=0.1\n"


@pytest.mark.parametrize(
    ("text", "keys", "wanted"),
    [
        (BRITE, {}, (2, 0.002, 1e7, 0)),
        (BRITE.replace("10.0", "0.002"), {}, (2, 0.002, None, 0)),
        (BRITE, {"bandwidth": "1Gbit"}, (2, 0.002, 1e9, 0)),
        (BRITE, {"ignore": ["delay", "bandwidth"]}, (1, 0, None, 0)),
        (NDNSIM, {}, (7, 0.002, 8e6, 0.1)),
        ("[nodes]\nx:\ny:\n[links]\nx:y delay=2ms bw=5 loss=1\n", {}, (2, 0.002, 5e6, 0.01)),
        ("from,to,Loss (%),Bandwidth (Mbit/s)\nx,y,0.5,10\n", {}, (1, 0, 1e7, 0.005)),
        ("from,to,Bandwidth (MBps),delay_min\nx,y,10,2\n", {}, (1, 0, 8e7, 0)),
        (
            "x y delayMs=2 bandwidth=1Kibps packet_loss=1% bw=1\n",
            {"ignore": ["bandwidth"]},
            (2, 0.002, None, 0.01),
        ),
        ("x y 400km\n", {}, (2, 0.002, None, 0)),
        ("x y 10Mb/s\n", {}, (1, 0, 1e7, 0)),
        ("router\nx\ny\nlink\nx y 1Mbps 7 2ms\ny x 1Mbps 1 9ms\n", {}, (7, 0.002, 1e6, 0)),
        ("x y loss_percent=0.5\n", {}, (1, 0, None, 0.005)),
        ("x y 3\n", {}, (3, 0, None, 0)),
        ("x y 3\n", {"format": "rocketfuel-latencies"}, (3, 0.003, None, 0)),
        ("1 @A + bb (9) &2 -> <2> {-7} =a! r0\n2 @B (1) -> =b r1\n-7 =c r1\n", {}, (1, 0, None, 0)),
    ],
)
def test_link_settings(text, keys, wanted, load):
    (link,) = load("net.txt", text, **keys).topology.links
    assert (link.cost, link.delay, link.bandwidth, link.loss) == wanted


def test_each_rule_has_its_notice(load):
    text = """graph [
    node [ id 0 label "São" Longitude 0 Latitude 60 ]
    node [ id 1 label "São" Longitude 180 Latitude 60 ]
    node [ id 2 ] node [ id 3 label "far" ]
    edge [ source 0 target 1 LinkSpeedRaw 1e6 ] edge [ source 1 target 0 LinkSpeedRaw 1e9 ]
    edge [ source 1 target 2 ] edge [ source 2 target 2 ] ]"""
    scenario = load("a.gml", text, "latin-1")
    over_the_pole, unplaced = scenario.topology.links
    assert scenario.topology.nodes == ["São#0", "São#1", "2"]
    assert over_the_pole.delay == pytest.approx(6671.7 * 5e-6, rel=1e-4)
    assert (over_the_pole.bandwidth, over_the_pole.cost, unplaced.delay) == (1e9, 1, 0)
    rules = ("Latin-1", "no label", "share a label", "to itself", "1 parallel", "no coordinates")
    for rule in (*rules, "largest is used", "no delay or length", "no bandwidth"):
        assert sum(rule in notice for notice in scenario.notices) == 1, rule


def test_an_edge_list_with_a_name_in_two_cases_gets_a_notice(load):
    assert "different nodes: 'x', 'X'" in load("a.txt", "x y\ny X\n").notices[0]


def test_only_the_largest_part_may_be_named(load, tmp_path):
    text = "p q\nx y\ny z\n"
    assert load("a.txt", text).workload.origins == ["x"]
    (tmp_path / "t.csv").write_text("node,name,origin\np,o,p\n")
    for key, value in (("origins", ["p"]), ("clients", ["p"]), ("catalog", "t.csv")):
        with pytest.raises(InputError, match=f"workload.{key}: .*'p' cannot be reached"):
            load("a.txt", text, workload={key: value})
    with pytest.raises(InputError, match=r"workload\.trace: 'p' cannot be reached"):
        load("a.txt", text, workload={"zipf": None, "trace": "t.csv"})


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (" \n", "empty"),
        (GRAPHML[:-30], "line 7: .*cut short"),
        (GRAPHML.replace('target="z"', 'target="w"'), "'w', which is not a listed node"),
        (GML[:-4], "line 5: .*cut short"),
        (GML.replace("id 2", "id 1"), "duplicated"),
        (FORMS["a.json"][:-9], "line 1: .*cut short"),
        (node_link(NODES, "links", "x", "y", "w"), "link 2: .*'w'"),
        (BRITE.replace("Edges: (1)", "Edges: (2)"), "states 2 edges and has 1"),
        (FORMS["a.conf"][:-3], "line 9: the delay 5 needs a unit"),
        ("[nodes]\nx:\ny:\n", "no links"),
        ("1 @A (1) -> <2> =a r0\n", "line 1: .*'2'"),
        ("x y 1\ny z 2\nz w\n", "line 3: .*cut short"),
        ("x y loss=1\n", "line 1: loss: '1' loses every packet"),
        ("x y delay=5xs\n", "line 1: delay: .*unknown unit"),
        ("x y z\ny z\n", "line 1: 'x y z' is not a link"),
        ("a -> b\nb -> c\n", "line 1: .* is not a link"),
        ("a: b\nb: c\n", "line 1: .* is not a link"),
        ("0 1 1\n1 0 0\n1 0 0\n", "an adjacency matrix"),
        (",a,b,c\na,0,1,1\nb,1,0,0\nc,1,0,0\n", "an adjacency matrix"),
        ("1 First\n2 Second\n#\n1 2\n", "Trivial Graph Format"),
        ("client,url\nann,/a\nbob,/a\n", "looks like a trace"),
        ("1 a\n2 b\n3 a\n", "looks like a trace"),
        ("these are\nonly words\nthat come\nin pairs\n", "do not join"),
        ("*Vertices 2\n*Edges\n1 2\n", "Pajek"),
        ("nodes:\n  - a\n  - b\n", "YAML"),
        ('<?xml version="1.0"?>\n<gexf></gexf>\n', "GEXF"),
        ("10 1 500\n11 2 70\n12 3 90\n13 1 500\n", "looks like a trace"),
        ("router\nx\ny\nlink\nx y 10000000 7\n", "line 5: the bandwidth 10000000 needs a unit"),
        ("router_a,router_b,delay_ms\nx,y,5\ny,z,7\n", "line 1: .*call them source and target"),
        ("target,delay_ms,bw\nx,5,10\ny,5,10\n", "line 1: .*call them source and target"),
        ("x y 1 2\n", "line 1: links with over three cells need a header"),
    ],
)
def test_a_broken_topology_is_refused(text, problem, load):
    with pytest.raises(InputError, match=f"topology.source: .*net.txt: .*{problem}"):
        load("net.txt", text)


@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        ("node1 node2\nnode3 node4\nnode4 node2\n", 3),
        ("node1,node2\nx,y\n", 1),
        ("node1 node2\n1 2\n", 1),
        ("src dst\nsrc r\nr dst\n", 3),
        ("src dst\nq r\n", 1),
        ("q src\nsrc dst\ndst r\n", 3),
        ("source target 5\nsource r 2.5\n", 2),
        ("Links of our campus\nx y\n", 1),
        ("3 2\n0 1 0.5\n1 2 0.5\n", 2),
        ("1 2\n2 3\n3 1\n", 3),
        ("NA null\nnull None\n", 2),
    ],
)
def test_a_line_is_dropped_only_if_it_cannot_be_a_link(text, pairs, load, tmp_path):
    assert len(load("a.txt", text).topology.links) == pairs
    assert inspect(tmp_path / "a.txt").counts["links"] == pairs


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "x y delay=2ms colour=red delay_min=1\n"),
        ("a.csv", "from,to,delay,colour,delay_min\nx,y,2ms,red,1\n"),
        ("a.conf", "[nodes]\nx:\ny:\n[links]\nx:y delay=2ms colour=red delay_min=1\n"),
        (
            "a.gml",
            "graph [ node [ id 0 ] node [ id 1 ]\n"
            "edge [ source 0 target 1 key 0 colour red delay_min 1 ] ]",
        ),
        ("a.json", '{"nodes":[0,1],"links":[{"source":0,"target":1,"colour":2,"delay_min":1}]}'),
    ],
)
def test_what_a_link_states_and_is_not_used_is_named(name, text, load):
    assert (
        f"{name}: these attributes of links are not used: colour, delay_min"
        in load(name, text).notices
    )


def test_a_file_s_jitter_is_cut_to_the_delay(load):
    scenario = load("a.txt", "x y delay=9ms jitter=5ms\n", delay="2ms")
    assert scenario.topology.links[0].jitter == 0.002
    assert "more jitter than delay" in " ".join(scenario.notices)


def test_a_topology_may_be_one_long_line(load):
    text = node_link(NODES, "edges", "x", "y", "z", graph={"note": "x" * 2_500_000})
    assert len(load("a.json", text).topology.links) == 2
