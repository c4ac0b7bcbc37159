"""The `Topo` classes, loaded as `mn --custom` loads them.

`mn` itself is never run: after any error it kills processes and removes links that are not its own.
"""

import json
import subprocess
import sys

import pytest
from mininet_support import needs_mininet  # noqa: F401

from support import ROOT

CUSTOM = ROOT / "mininet_topos" / "custom.py"
MN = """
import json, re, sys
from mininet.net import Mininet
from mininet.util import buildTopo

path, choice, first, last = sys.argv[1:]
customs = {}
exec(compile(open(path).read(), path, "exec"), customs, customs)
Mininet.inited = True  # or it would raise this machine's sysctls
net = Mininet(buildTopo(customs["topos"], choice), controller=None)
net.start()
said = net[first].cmd("ping -c 10 -i 0.02", net[last].IP())
found = {"hosts": len(net.hosts), "links": len(net.links), "lost": net.pingAll()}
found["round_trip"] = float(re.search(r"= ([\\d.]+)/", said)[1])
net.stop()
print(json.dumps(found))
"""


def topo(choice):
    from mininet.util import buildTopo

    from cachemesh.mininet_topos.custom import topos

    return buildTopo(topos, choice)


def started(*arguments):
    isolated = ["unshare", "--net", "--pid", "--mount-proc", "--fork", "--kill-child"]
    command = [*isolated, sys.executable, "-P", "-c", MN, CUSTOM, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("choice", "hosts", "links"),
    [("en-route", 30, 29), ("multi-cell", 11, 26), ("wide-area", 100, 513), ("lte,1,3,2", 12, 11)],
)
def test_each_paper_s_network_loads(choice, hosts, links):
    loaded = topo(choice)
    assert (len(loaded.hosts()), len(loaded.links())) == (hosts, links)


def test_link_settings_and_the_seed_are_arguments():
    shaped = topo("en-route,8,delay=3ms,bandwidth=5Mbit")
    shapes = {info["shape"] for *_, info in shaped.links(withInfo=True)}
    assert [(shape.delay, shape.bandwidth) for shape in shapes] == [(0.003, 5e6)]
    assert topo("en-route,seed=2").links() != topo("en-route").links()


def test_each_direction_of_each_link_draws_its_own_losses_from_the_seed():
    loaded = topo("lte,1,1,1"), topo("lte,1,1,1,seed=2")
    seeds = {s for one in loaded for *_, info in one.links(withInfo=True) for s in info["seeds"]}
    assert len(seeds) == 2 * 4 * 2


def test_the_lte_hierarchy_starts_and_routes_with_its_delays():
    delays = [info["shape"].delay for *_, info in topo("lte,1,1,1").links(withInfo=True)]
    found = started("lte,1,1,1", "ue0", "origin")
    assert found.pop("round_trip") == pytest.approx(2000 * sum(delays), rel=0.1)
    assert found == {"hosts": 5, "links": 4, "lost": 0}


def test_a_scenario_s_hosts_route_by_cost(tmp_path):
    (tmp_path / "s.toml").write_text("""
        strategies = { lce = {} }
        workload = { zipf = { requests = 1 } }
        topology.links = [
            { a = "a", b = "c", delay = "50ms" },
            { a = "a", b = "b", delay = "5ms" },
            { a = "b", b = "c", delay = "5ms" },
        ]
    """)
    found = started(f"scenario,{tmp_path / 's.toml'}", "a", "c")
    assert 20 <= found.pop("round_trip") < 100
    assert found == {"hosts": 3, "links": 3, "lost": 0}
