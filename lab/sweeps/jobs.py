"""One run of a sweep, and worker processes that take such runs in turn."""

import contextlib
import json
import os
import queue
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...deploy.network import RunError
from ...scenario.config.errors import InputError
from ...scenario.loading import from_document
from .. import results
from ..runner.run import Progress, run


@dataclass
class Job:
    document: dict[str, Any]  # the scenario, with this run's values in it
    path: str
    backend: str
    label: str | None  # none for the offline optima
    folder: str

    @property
    def result(self) -> Path:
        """The file that exists once the job is done."""
        parts = (results.OPTIMUM,) if self.label is None else (self.label, results.SUMMARY)
        return Path(self.folder, *parts)

    def do(self, progress: Progress | None = None) -> str:
        """Return why it failed, or nothing."""
        try:
            if self.label is None:
                from ..optimum.offline import optima

                self.result.parent.mkdir(parents=True, exist_ok=True)
                results.write_json(
                    self.result, optima(from_document(self.document, Path(self.path)))
                )
            else:
                shutil.rmtree(self.folder, ignore_errors=True)  # what an interrupted try left
                scenario = from_document(self.document, Path(self.path), {"optimum": False})
                run(
                    scenario,
                    on=self.backend,
                    only=[self.label],
                    out=self.folder,
                    report=False,
                    progress=progress,
                )
        except (InputError, RunError, OSError) as error:
            return str(error)
        except Exception as error:  # a plug-in's, say: it must not end the other runs
            return f"{type(error).__name__}: {error}"
        return ""


def worker_command() -> list[str]:
    return [sys.executable, "-P", "-m", __package__ or "", str(os.getpid())]


def do_all(jobs: list[Job], workers: int, progress: Progress) -> Iterator[tuple[Job, str]]:
    """Each job as it ends, with why it failed."""
    if workers == 1 or len(jobs) <= 1:
        yield from ((job, job.do(progress)) for job in jobs)
        return
    waiting: queue.SimpleQueue[Job] = queue.SimpleQueue()
    ended: queue.SimpleQueue[tuple[Job, str]] = queue.SimpleQueue()
    for job in jobs:
        waiting.put(job)
    pool = [_Worker(waiting, ended) for _ in range(min(workers, len(jobs)))]
    try:
        for worker in pool:
            worker.start()
        for _ in jobs:
            yield ended.get()
    finally:
        for worker in pool:
            worker.stop()


class _Worker:
    """Unlike a pool of `multiprocessing`, it survives a crash and needs no `__main__` guard."""

    def __init__(
        self, waiting: queue.SimpleQueue[Job], ended: queue.SimpleQueue[tuple[Job, str]]
    ) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._stopped = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._work, args=(waiting, ended), daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process is not None:
                self._process.kill()
        if self._thread.is_alive():
            self._thread.join()

    def _work(
        self, waiting: queue.SimpleQueue[Job], ended: queue.SimpleQueue[tuple[Job, str]]
    ) -> None:
        with contextlib.suppress(queue.Empty):
            while not self._stopped:
                job = waiting.get_nowait()
                try:
                    ended.put((job, self._do(job)))
                except Exception as error:  # unanswered, the sweep would wait for ever
                    ended.put((job, f"it could not be given to a worker: {error}"))
        if self._process is not None:
            self._process.communicate()

    def _do(self, job: Job) -> str:
        with self._lock:
            if self._stopped:
                return "interrupted"
            process = self._process = self._process or subprocess.Popen(
                worker_command(),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
        assert process.stdin is not None and process.stdout is not None
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps(asdict(job), default=str), file=process.stdin, flush=True)
        if answer := process.stdout.readline():
            return json.loads(answer)
        self._process = None
        process.communicate()
        return f"its process ended with status {process.returncode}"
