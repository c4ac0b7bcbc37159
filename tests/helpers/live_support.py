"""A standing network, a broker and a browser, for the tests that look inside."""

import contextlib
import json
import re
import shutil
import socket
import subprocess
import urllib.request

from support import CACHEMESH, PATIENCE, cachemesh, missing, wait_for

SCENARIO = """
[topology]
links = [{ a = "origin", b = "mid", delay = "2ms" }, { a = "mid", b = "edge", delay = "3ms" }]

[workload]
zipf = { contents = 12, requests = 60, size = "10KB" }
origins = ["origin"]
clients = ["edge"]
pace = "sequential"

[strategies.lce]
[strategies.crc]
[strategies.occ]
"""


@contextlib.contextmanager
def background(command, log, cwd=None):
    with open(log, "w") as file:
        process = subprocess.Popen(list(map(str, command)), cwd=cwd, stdout=file, stderr=file)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE)
        finally:
            process.kill()


def printed(process, log, pattern):
    def look():
        ended = process.poll() is not None
        found = re.search(pattern, log.read_text())
        assert found or not ended, log.read_text()
        return found

    return wait_for(look, pattern)


@contextlib.contextmanager
def standing(folder, *options, scenario=SCENARIO):
    (folder / "s.toml").write_text(scenario)
    command = [*CACHEMESH, "up", "s.toml", "--logs", "logs", *options]
    with background(command, folder / "up.log", folder) as process:
        printed(process, folder / "up.log", "`run --attach` read")
        yield process


@contextlib.contextmanager
def watching(folder, *options):
    """Yield the page's URL."""
    command = [*CACHEMESH, "watch", "--listen", "127.0.0.1:0", *options]
    with background(command, folder / "watch.log", folder) as process:
        yield printed(process, folder / "watch.log", r"(http://\S+)\n")[1]


def succeeds(folder, *arguments):
    done = cachemesh(*arguments, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def read_url(url):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, timeout=PATIENCE) as reply:
        return reply.read().decode()


def picture(url, condition):
    """The page's state, once it meets the condition."""
    return wait_for(lambda: condition(state := json.loads(read_url(url + "state.json"))) and state)


def states(state):
    return {node["name"]: node["state"] for node in state["nodes"]}


class Broker:
    """A Mosquitto that can come and go at one address."""

    def __init__(self, folder):
        self._program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if self._program is None:
            missing("mosquitto is not installed")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self.log = folder / "mosquitto.log"
        self._config = folder / "mosquitto.conf"
        self._config.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n")

    @contextlib.contextmanager
    def running(self):
        with background([self._program, "-c", self._config], self.log) as process:
            printed(process, self.log, "running")
            yield process


def rendered(url, folder, *options):
    """The page's DOM in headless Chromium, to which no other host resolves."""
    program = shutil.which("chromium") or missing("chromium is not installed")
    command = [
        *(
            program,
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-background-networking",
        ),
        *("--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
        *(f"--user-data-dir={folder / 'chromium'}", "--window-size=1400,900"),
        *("--virtual-time-budget=2500", "--enable-logging=stderr", "--dump-dom", *options, url),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE)
    assert "CONSOLE" not in done.stderr, done.stderr  # a script's error, or a blocked load
    return done.stdout
