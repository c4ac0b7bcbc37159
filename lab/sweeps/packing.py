"""A run on a machine that shares no files with the sweep: its inputs go there, and results return.

Only bytes and text pass, so that a worker of another version can still read enough to refuse.
"""

import io
import json
import os
import platform
import shutil
import subprocess
import tempfile
import zipfile
from dataclasses import asdict, replace
from pathlib import Path

from ..provenance import named_files, release, renamed
from .jobs import Job, worker_command

REFUSED, KILLED, ENDED = "refused", "killed", "ended"
Answer = tuple[str, str, bytes]  # one of those, why it failed, and its result folder as a zip file


def objection(wanted: str) -> str:
    """Runs on a worker: why it must do no run for a sweep of that release, if it must not."""
    if release() == wanted:
        return ""
    return f"the worker on {platform.node()} has cachemesh {release()}, and this is {wanted}"


def inputs_of(job: Job) -> dict[str, Path]:
    """By the names that the scenario gives them."""
    return dict(named_files(job.document, Path(job.path)))


def order_for(job: Job) -> str:
    return json.dumps({"job": asdict(job), "inputs": list(inputs_of(job))}, default=str)


def do_order(wanted: str, order: str, *contents: bytes) -> Answer:
    """Runs on a worker. The run gets a process of its own, which a plug-in may even crash."""
    if problem := objection(wanted):
        return REFUSED, problem, b""
    fields = json.loads(order)
    original = Job(**fields["job"])
    with tempfile.TemporaryDirectory(prefix="cachemesh-") as temporary:
        root = Path(temporary).resolve()
        beside, out = root / "inputs", root / "out"
        moved = _write_inputs(root, beside, dict(zip(fields["inputs"], contents, strict=True)))
        job = replace(
            original,
            document=renamed(original.document, moved),
            path=str(beside / Path(original.path).name),
            folder=str(out),
        )
        line = json.dumps(asdict(job)) + "\n"
        ended = subprocess.run(worker_command(), input=line, stdout=subprocess.PIPE, text=True)
        if not ended.stdout:
            # A batch system that ends a worker's job may reach this process first.
            how = KILLED if ended.returncode < 0 else ENDED
            return how, f"its process ended with status {ended.returncode}", b""
        # Results and errors name the user's files, and not their copies here.
        names = {there: here for here, there in moved.items()}
        names |= {str(beside): str(Path(original.path).parent), str(out): original.folder}
        return ENDED, json.loads(_restored(ended.stdout, names)), _zipped(out, names)


def store(job: Job, archive: bytes) -> None:
    """The file that marks the job as done comes last, and whole."""
    if job.label is not None:
        shutil.rmtree(job.folder, ignore_errors=True)  # what an interrupted try left
    mark = job.result.relative_to(job.folder).as_posix()
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(job.folder, [name for name in files.namelist() if name != mark])
        if mark in files.namelist():
            job.result.parent.mkdir(parents=True, exist_ok=True)
            draft = job.result.with_suffix(".draft")
            draft.write_bytes(files.read(mark))
            draft.replace(job.result)


def _write_inputs(root: Path, beside: Path, files: dict[str, bytes]) -> dict[str, str]:
    """Return the new paths of those that were not in or below the scenario's folder."""
    beside.mkdir()
    moved: dict[str, str] = {}
    for name, content in files.items():
        path = beside / name
        if name.startswith(("/", "~")) or os.pardir in Path(name).parts:
            # The folders are kept, so that a plug-in's modules are still beside it.
            marks = {"/": "@root", os.pardir: "@up"}
            path = root.joinpath("elsewhere", *(marks.get(part, part) for part in Path(name).parts))
            moved[name] = str(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return moved


def _restored(json_text: str, names: dict[str, str]) -> str:
    for there, here in names.items():
        json_text = json_text.replace(there, json.dumps(here)[1:-1])
    return json_text


def _zipped(folder: Path, names: dict[str, str]) -> bytes:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as files:
        for path in filter(Path.is_file, folder.rglob("*")):
            if path.suffix == ".json":
                path.write_text(_restored(path.read_text("utf-8"), names), "utf-8")
            files.write(path, path.relative_to(folder))
    return archive.getvalue()
