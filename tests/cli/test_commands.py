import asyncio
import contextlib
import json
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from cachemesh.node.core.origin import content
from cachemesh.protocol import Client
from support import CACHEMESH, ROOT, cachemesh, read_csv, wait_for

FEW = ("--set", "workload.zipf.requests=60")


@pytest.mark.slow
def test_the_demo_measures_seven_strategies_on_geant(tmp_path):
    done = cachemesh("demo", *FEW, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.findall(r"^ *(\w+)[ *]+[\d.]+%", done.stdout, re.M) == [
        "lce",
        "lcd",
        "crc",
        "oc3n",
        "occ",
        "ripple",
        "adaptive",
    ]
    report = tmp_path / done.stdout.rpartition("Report: ")[2].strip()
    assert report.read_text().count("data:image/svg+xml") == 7 + 7
    assert len(list((report.parent / "lce" / "logs").iterdir())) == 22
    for summary in report.parent.glob("*/summary.json"):
        assert json.loads(summary.read_text())["failed"] == 0


@pytest.mark.slow
def test_results_are_replaced_only_when_asked(tmp_path):
    demo = ("demo", "--on", "sim", *FEW, "--out", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert "SIMULATED" in cachemesh(*demo, "--only", "lce,lcd").stdout
    again = cachemesh(*demo, "--only", "crc")
    assert again.returncode == 2 and "--force" in again.stderr
    assert len(read_csv(tmp_path / "lce" / "requests.csv")) == 60
    assert cachemesh(*demo, "--only", "crc", "--force").returncode == 0
    assert {p.name for p in tmp_path.iterdir()} == {"crc", "notes.txt", "report.html", "run.json"}

    (tmp_path / "report.html").unlink()
    assert "crc" in cachemesh("report", tmp_path).stdout
    assert "Simulated" in (tmp_path / "report.html").read_text()


def test_hand_started_daemons_run_occ(tmp_path):
    with contextlib.ExitStack() as stack:

        def start(command, name, config):
            path, log = tmp_path / f"{name}.toml", tmp_path / f"{name}.log"
            path.write_text(f'listen = "127.0.0.1:0"\nkey = "k"\nstrategy = "occ"\n{config}')
            errors = stack.enter_context(log.open("w"))
            process = stack.enter_context(
                subprocess.Popen([*CACHEMESH, command, path], stderr=errors)
            )
            stack.callback(process.terminate)
            return wait_for(lambda: re.search(r"listens on (\S+)", log.read_text()))[1]

        o = start(
            "node",
            "o",
            'name = "o"\nneighbours = [{ name = "a" }, { name = "@controller", cost = 0 }]\n'
            'origins = [{ prefix = "video", size = "1KB" }]',
        )
        a = start("node", "a", f'name = "a"\nneighbours = [{{ name = "o", address = "{o}" }}]')
        start("controller", "c", f'neighbours = [{{ name = "o", address = "{o}", cost = 0 }}]')

        async def fetch():
            async with Client(a, "k") as client, asyncio.timeout(60):
                while (await client.inspect("map"))["nodes"] < 3:
                    await asyncio.sleep(0.02)
                while (reply := await client.get("/video/x")).status != "hit":
                    await asyncio.sleep(0.02)
                return reply

        assert asyncio.run(fetch()).content == content("/video/x", 1000)


def test_a_daemon_imports_nothing_heavy():
    heavy = "{'networkx', 'aiohttp', 'scipy', 'numpy', 'typer'}"
    code = f"import sys, cachemesh.node.daemon.fork_server; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True) == "set()\n"


@pytest.mark.slow
def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    folders = re.findall(
        r'^"cachemesh\.\w+" = "(\w+)"', (ROOT / "pyproject.toml").read_text(), re.M
    )
    source = tmp_path / "source"
    for folder in folders:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    expected = {f"cachemesh/{p.relative_to(source)}" for p in source.rglob("*") if p.is_file()}
    expected |= {"cachemesh/testing/__init__.py", "cachemesh/testing/py.typed"}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    packed = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert {name for name in packed if name.startswith("cachemesh/")} == expected
