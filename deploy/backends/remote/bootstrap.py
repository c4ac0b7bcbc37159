"""The first thing to run on a lab machine: it installs the daemon, then becomes the agent.

The driver sends this text to whichever Python is there, so it keeps to syntax that 2.7 accepts:
one that is too old must still be able to say so. Each side waits for the other's line before it
sends more, so nothing meant for the agent is left in a buffer here.
"""

import io
import json
import os
import platform
import shutil
import signal
import sys
import tempfile
import zipfile

PATIENCE = 600  # seconds, since a cut link closes nothing


def say(**fields):
    # Marked, because the login shell may print things too.
    sys.stdout.write("\ncachemesh " + json.dumps(fields) + "\n")
    sys.stdout.flush()


def glibc():
    try:
        return (os.confstr("CS_GNU_LIBC_VERSION") or "").split()[-1]
    except (IndexError, OSError, ValueError):
        return ""


def processors():
    """A batch system may allow us only some of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.sysconf("SC_NPROCESSORS_ONLN")


def install(archive, folder):
    """Whole or not at all: machines that share a home folder do this at the same time."""
    os.makedirs(os.path.dirname(folder), exist_ok=True)
    draft = tempfile.mkdtemp(dir=os.path.dirname(folder))
    try:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(draft)
        os.rename(draft, folder)
    except OSError:
        if not os.path.isdir(folder):
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def main():
    signal.alarm(PATIENCE)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that `install` removes its draft
    connection = os.environ.get("SSH_CONNECTION", "").split()
    say(
        version=sys.version_info[:3],
        system=platform.system(),
        processor=platform.machine(),
        processors=processors(),
        libc=platform.mac_ver()[0] or glibc(),
        address=connection[2] if len(connection) == 4 else "",
    )
    digest = sys.stdin.readline().strip()
    if not digest:
        return
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = os.path.join(cache, "cachemesh", digest)
    present = os.path.isdir(folder)
    say(installed=present)
    if not present:
        install(sys.stdin.buffer.read(int(sys.stdin.buffer.readline())), folder)
    signal.alarm(0)
    os.environ["PYTHONPATH"] = folder
    os.execv(sys.executable, [sys.executable, "-P", "-m", "cachemesh.deploy.backends.remote.agent"])


if __name__ == "__main__":
    main()
