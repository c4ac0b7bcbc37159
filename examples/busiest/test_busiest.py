from pathlib import Path

from cachemesh.testing import Mesh, check

BUSIEST = Path(__file__).with_name("busiest.py")
LINKS = [("origin", "core", 10), ("core", "a", 1), ("core", "b", 1), ("a", "c", 1)]


def test_the_busiest_cache_stores_and_tells_its_neighbours():
    mesh = Mesh(BUSIEST, LINKS)
    assert mesh.request("a", "x").served_by == "origin"
    assert mesh.holders("x") == {"a"}
    assert [sent.note for sent in mesh.messages("Data")] == [b"a", b"a"]
    assert {sent.receiver for sent in mesh.messages("Holds")} == {"core", "c"}

    mesh.request("b", "x")  # the second interest that reaches core
    assert mesh.holders("x") == {"a", "core"}


def test_a_neighbour_serves_when_the_origin_is_unreachable():
    mesh = Mesh(BUSIEST, LINKS)
    mesh.request("c", "x")
    mesh.fault("kill", "origin")
    response = mesh.request("a", "x")
    assert (response.status, response.served_by) == ("hit", "c")
    assert "a: its neighbour c has a copy" in response.trace


def test_it_survives_concurrency_and_faults():
    check(BUSIEST)
