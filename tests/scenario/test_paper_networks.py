"""The papers' networks, against what the papers say of them."""

import itertools
import math

import networkx as nx
import pytest

from cachemesh.scenario import InputError
from cachemesh.scenario.topology.generators import generate
from cachemesh.scenario.topology.paper_networks import paper_network


def test_the_en_route_tree_has_the_backbone_s_shortest_paths():
    tree, backbone = paper_network("en-route", "50", 3), generate("geometric", "50", 3)
    assert nx.is_tree(tree) and all(backbone.has_edge(*edge) for edge in tree.edges)
    assert nx.shortest_path_length(tree, "n0") == nx.shortest_path_length(backbone, "n0")


@pytest.mark.parametrize(
    ("kind", "nodes", "side", "reach"), [("wide-area", 100, 2000, 400), ("multi-cell", 10, 50, 20)]
)
def test_nodes_in_a_square_are_linked_when_in_reach(kind, nodes, side, reach):
    graph = paper_network(kind, "", 1)
    places = {name: place for name, place in graph.nodes(data="pos") if name != "origin"}
    assert len(places) == nodes
    assert 0.8 * side < max(map(max, places.values())) <= side
    for a, b in itertools.combinations(places, 2):
        km = math.dist(places[a], places[b])
        assert graph.get_edge_data(a, b) == ({"km": km} if km < reach else None)


def test_every_cell_has_its_own_way_to_the_origin():
    graph = paper_network("multi-cell", "7", 1)
    assert next(iter(graph)) == "origin" and graph.degree["origin"] == 7


def test_lte_has_four_layers_15_to_20_ms_apart():
    graph = paper_network("lte", "2,3,4", 1)
    assert [len(layer) for layer in nx.bfs_layers(graph, next(iter(graph)))] == [1, 1, 2, 6, 24]
    assert all(0.015 <= delay <= 0.020 for *_, delay in graph.edges(data="delay"))


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("lte:0", "whole numbers above 0"),
        ("lte:1,1,1,1", "GATEWAYS,STATIONS,DEVICES"),
        ("lte:999,999,999", "over 100000 nodes"),
        ("en-route:2.5", "whole numbers"),
        ("multi-cell:10,1", "raise the reach"),
    ],
)
def test_bad_arguments(source, complaint):
    with pytest.raises(InputError, match=complaint):
        paper_network(*source.split(":"), 1)
