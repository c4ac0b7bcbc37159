"""A real nginx as the origin's server, set up as sites usually are."""

import contextlib
import os
import shutil
import socket
import subprocess

import pytest
from web_support import expire, line, payload_bytes

from support import missing, until, wait_for

CONFIG = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t;
    scgi_temp_path t;
    types { text/html html; text/css css; text/javascript js; }
    log_format brief '$status $uri'; access_log access.log brief;
    gzip on; gzip_vary on; gzip_types text/css text/javascript;
    server {
        listen 127.0.0.1:PORT; root www; expires 1h;
        location /cdn/ {
            alias www/; expires off;
            add_header Cache-Control no-store; add_header CDN-Cache-Control max-age=600;
        }
        location /dated/ { alias www/; etag off; }
        location /never/ { alias www/; expires epoch; }
    }
}
"""
NAMES = "a.html", "a.css", "a.js"
PATHS = *NAMES, "cdn/a.css", "dated/a.css"


@contextlib.contextmanager
def nginx(folder):
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        missing("nginx is not installed")
    with socket.create_server(("127.0.0.1", 0)) as sock:
        port = sock.getsockname()[1]
    (folder / "nginx.conf").write_text(CONFIG.replace("PORT", str(port)))
    process = subprocess.Popen([program, "-p", folder, "-c", "nginx.conf", "-e", "error.log"])
    try:
        wait_for(lambda: (folder / "nginx.pid").exists() or process.poll(), "nginx")  # it listens
        assert process.poll() is None, (folder / "error.log").read_text()
        yield f"http://127.0.0.1:{port}/"
    finally:
        process.terminate()
        process.wait()


@pytest.mark.slow
async def test_a_site_is_cached_revalidated_and_replaced(tmp_path):
    def publish(name, text, time):
        (tmp_path / "www" / name).write_text(text)
        os.utime(tmp_path / "www" / name, (time, time))

    async def fetch_all():
        replies = [await net.get(f"/site/{path}", Accept_Encoding="gzip") for path in PATHS]
        return [reply.headers["Cache-Status"] for reply in replies], replies

    def logged():
        return [row.split()[0] for row in (tmp_path / "access.log").read_text().splitlines()]

    (tmp_path / "www").mkdir()
    for name in NAMES:
        publish(name, "old " * 50_000, 10**9)
    with nginx(tmp_path) as url:
        async with line({"url": url}) as net:
            statuses, replies = await fetch_all()
            assert set(statuses) == {'"edge"; fwd=uri-miss'}
            assert {reply.headers["Vary"] for reply in replies} == {"Accept-Encoding"}
            assert all(status.startswith('"edge"; hit') for status in (await fetch_all())[0])
            sent = payload_bytes(net)
            expire(*net.daemons)
            statuses, replies = await fetch_all()
            assert set(statuses) == {'"edge"; fwd=stale; fwd-status=304'}
            assert {reply.body for reply in replies} == {b"old " * 50_000}
            assert payload_bytes(net) == sent
            await until(lambda: len(logged()) == 10)
            assert logged() == ["200"] * 5 + ["304"] * 5
            for name in NAMES:
                publish(name, "new " * 50_000, 10**9 - 5)  # as when a release is rolled back
            expire(*net.daemons)
            assert {reply.body for reply in (await fetch_all())[1]} == {b"new " * 50_000}
            never = await net.get("/site/never/a.css")
            assert never.headers["Cache-Status"].endswith('stored=?0; detail="no-cache"')
