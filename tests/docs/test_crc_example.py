"""The worked example of `docs/strategies/crc.md` has the numbers that the nodes compute."""

import re

from cachemesh.protocol.consumer import Download
from cachemesh.scenario import load
from support import ROOT, simulated

PAGE = (ROOT / "docs" / "strategies" / "crc.md").read_text()


async def test_each_row_of_the_table_is_what_the_node_decides():
    rows = [line.split("|")[1:-1] for line in re.findall(r"^\| `c\d` .*", PAGE, re.M)]
    assert len(rows) == 6
    steps = {}
    async with simulated(load(ROOT / "examples" / "crc-example.toml")) as network:
        for name in re.findall(r"^cachemesh get (\w+) --via left", PAGE, re.M):
            download = Download()
            network.consumer("left").fetch(download, f"/origin/{name}", trace=True)
            await network.settle()
            steps[name] = download.head.trace
    for row in rows:
        name, node, _, expected, saving, reward, cost, stores = (cell.strip(" `") for cell in row)
        said = "\n".join(step for step in steps[name] if step.startswith(f"{node}: "))
        assert f"E is {expected.split()[-1]}, and the saving is {saving}\n" in said
        assert (f"= {reward}, against a cost of {cost}\n" if cost else "do not fit") in said
        assert ("stores a copy" in said) == (stores == "Yes")
