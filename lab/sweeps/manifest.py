"""A sweep's folder: where each point's runs go, and whether those there can be kept."""

import contextlib
import fcntl
import hashlib
import json
import os
import re
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...scenario.config.errors import InputError
from ...scenario.loading import Scenario
from .. import results
from ..plot_files import PLOTS
from ..provenance import named_files

MANIFEST = results.SWEEP
RUNS = "runs.csv"
MEANS = "summary.csv"
DIFFERENCES = "differences.csv"


def point_name(values: dict[str, Any]) -> str:
    words = re.sub(r"[^\w.]+", "-", "_".join(map(str, values.values())))[:60].strip(".-") or "all"
    text = json.dumps(values, sort_keys=True, default=str)
    return f"{words}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def run_folder(folder: Path, values: dict[str, Any], seed: int) -> Path:
    """It has a result folder for each label."""
    return folder.resolve() / "runs" / point_name(values) / f"seed-{seed}"


def _fingerprint(point: Scenario) -> str:
    """Of the scenario, every file that it names, and the version that runs it."""
    digest = hashlib.sha256(json.dumps(point.document, sort_keys=True, default=str).encode())
    digest.update(version("cachemesh").encode())
    for _, path in named_files(point.document, point.path):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def claim(
    folder: Path, backend: str, points: list[tuple[dict[str, Any], Scenario]]
) -> dict[str, Any]:
    """A sweep may gain values and seeds, but must never mix runs of different scenarios.

    Return the manifest.
    """
    prints = {point_name(values): _fingerprint(point) for values, point in points}
    earlier: dict[str, Any] = {"backend": backend, "points": {}}
    if (folder / MANIFEST).exists():
        earlier = results.read_json(folder / MANIFEST)
    elif taken := [n for n in ("runs", PLOTS, RUNS, MEANS, results.RUN) if (folder / n).exists()]:
        raise InputError(f"{taken[0]} is there, but no sweep wrote it; name another", file=folder)
    known = earlier.get("points", {})
    if earlier.get("backend") != backend or any(known.get(n, p) != p for n, p in prints.items()):
        problem = "it holds a sweep of another scenario, input, back end or version; name another"
        raise InputError(problem, file=folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        manifest = earlier | {
            "format": results.FORMAT,
            "backend": backend,
            "points": known | prints,
        }
        results.write_json(folder / MANIFEST, manifest)
    except OSError as error:
        raise InputError(f"cannot write results there: {error.strerror}", file=folder) from None
    return manifest


def record(folder: Path, **entries: Any) -> None:
    """Keep what the sweep's page needs beyond `runs.csv`."""
    results.write_json(folder / MANIFEST, results.read_json(folder / MANIFEST) | entries)


@contextlib.contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """A second sweep would take this one's runs under way for interrupted ones, and remove them."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # some network file systems have no locks
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError("another sweep is running there", file=folder) from None
        yield
    finally:
        os.close(descriptor)
