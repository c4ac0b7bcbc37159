"""An origin behind TLS, a gateway on a Unix socket, and the bound on stored headers."""

import asyncio
import contextlib
import os
import shutil
import ssl
import subprocess
import sys

import aiohttp
import pytest
from aiohttp import web
from web_support import always, behind, line

from support import missing, until

BODY = bytes(range(256)) * 1000


@contextlib.asynccontextmanager
async def tls_server(folder, subject):
    if not shutil.which("openssl"):
        missing("openssl is not installed")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command += f" -keyout key.pem -out cert.pem -addext subjectAltName={subject}"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    runner = web.ServerRunner(web.Server(always(BODY, ETag='"1"')), shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=context).start()
        yield f"https://127.0.0.1:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()


async def over_unix(path, target):
    async with (
        aiohttp.ClientSession(connector=aiohttp.UnixConnector(str(path))) as session,
        session.get(f"http://localhost{target}") as reply,
    ):
        return reply.status, reply.headers["Cache-Status"], await reply.read()


@pytest.mark.parametrize(
    ("subject", "trusted", "status"),
    [("IP:127.0.0.1", True, 200), ("IP:127.0.0.1", False, 502), ("DNS:other.test", True, 502)],
)
async def test_an_https_origin_needs_a_trusted_certificate(tmp_path, subject, trusted, status):
    """In a process of its own, because aiohttp reads what to trust as it is imported."""
    config, log, path = tmp_path / "n.toml", tmp_path / "log", tmp_path / "g"
    env = os.environ | ({"SSL_CERT_FILE": str(tmp_path / "cert.pem")} if trusted else {})
    async with tls_server(tmp_path, subject) as url:
        config.write_text(
            f'name = "n"\nlisten = "127.0.0.1:0"\ngateway = "unix:{path}"\n'
            f'origins = [{{ prefix = "site", url = "{url}" }}]'
        )
        command = sys.executable, "-P", "-m", "cachemesh.cli", "node", config
        with log.open("w") as file:
            process = await asyncio.create_subprocess_exec(*command, stderr=file, env=env)
        try:
            await until(lambda: "listens on" in log.read_text())
            got, _, body = await over_unix(path, "/site/a")
        finally:
            process.terminate()
            await process.wait()
    assert got == status
    assert body == BODY if status == 200 else b"certificate that is not trusted" in body


async def test_a_gateway_on_a_unix_socket(tmp_path):
    (tmp_path / "a").write_text("hello")
    path = tmp_path / "g"
    for _ in range(2):  # the second finds the socket of the first
        async with line({"folder": str(tmp_path)}, gateway={"listen": f"unix:{path}"}) as net:
            assert net.edge.node.commands.services["gateway"] == f"unix:{path}"
            assert await over_unix(path, "/site/a") == (200, '"edge"; fwd=uri-miss', b"hello")
            status, how, body = await over_unix(path, "/site/a")
            assert (status, body) == (200, b"hello")
            assert how.startswith('"edge"; hit')


async def test_stored_headers_are_bounded():
    limits = {"silence": 60, "headers": "25kB"}
    async with behind(always(b"", X_Pad="x" * 7000), limits=limits) as net:
        for name in "abcade":
            assert (await net.get(f"/site/{name}")).status == 200
        node = net.edge.node
        assert set(node.store.copies) == {"/site/a", "/site/d", "/site/e"}
        assert node.counters["over_header_limit"] == 2
        node.store.clear()
        assert node.store.classes[0].header_bytes == 0
