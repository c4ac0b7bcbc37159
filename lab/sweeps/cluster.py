"""A sweep's runs on any `concurrent.futures.Executor`, whose workers may be other machines."""

import contextlib
import functools
import queue
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

from ...scenario.config.errors import InputError
from ..runner.run import Progress
from . import packing
from .dask_cluster import DaskCluster
from .jobs import Job

_TRIES = 3  # of a run whose worker is lost, in case the run itself is the cause


@contextlib.contextmanager
def connected(executor: Executor | str | None, progress: Progress) -> Iterator[Executor | None]:
    """Text is the address of a Dask scheduler. A caller's own executor is left open."""
    if not isinstance(executor, str):
        yield executor
        return
    with DaskCluster(executor) as cluster:
        objections = cluster.on_each_worker(packing.objection, packing.release())
        if not objections:
            progress.notice(f"{executor} has no workers yet, so the runs wait for some")
        if problem := next(filter(None, objections), None):
            raise _refusal(problem)
        yield cluster


def do_all_on(executor: Executor, jobs: list[Job], at_once: int) -> Iterator[tuple[Job, str]]:
    """Each job as it ends, with why it failed. Its results are in its folder by then."""

    @functools.cache
    def content(path: Path) -> Any:
        read = path.read_bytes()
        return executor.share(read) if isinstance(executor, DaskCluster) else read

    def submit(job: Job) -> Future[packing.Answer]:
        try:
            contents = map(content, packing.inputs_of(job).values())
            order = packing.order_for(job)
            return executor.submit(packing.do_order, packing.release(), order, *contents)
        except Exception as error:  # a pool that has lost a process takes no more work
            failed: Future[packing.Answer] = Future()
            failed.set_exception(error)
            return failed

    waiting, tries = deque(jobs), Counter[Path]()
    under_way: dict[Future[packing.Answer], Job] = {}
    ended: queue.SimpleQueue[Future[packing.Answer]] = queue.SimpleQueue()
    try:
        while waiting or under_way:
            while waiting and len(under_way) < at_once:
                future = submit(job := waiting.popleft())
                under_way[future] = job
                future.add_done_callback(ended.put)
            if isinstance(executor, DaskCluster):
                executor.check()
            try:
                future = ended.get(timeout=1)
            except queue.Empty:
                continue
            job = under_way.pop(future)
            how, error, archive = _answer(future)
            tries[job.result] += 1
            if how == packing.REFUSED:
                raise _refusal(error)
            if how == packing.KILLED and tries[job.result] < _TRIES:
                waiting.append(job)
            else:
                yield job, _stored(job, archive) or error
    finally:
        for future in under_way:
            future.cancel()


def _answer(future: Future[packing.Answer]) -> packing.Answer:
    try:
        return future.result()
    except ImportError as error:
        return packing.REFUSED, f"a worker has no cachemesh, or an older one ({error})", b""
    except Exception as error:
        return packing.KILLED, f"no worker finished it: {type(error).__name__}: {error}", b""


def _stored(job: Job, archive: bytes) -> str:
    try:
        if archive:
            packing.store(job, archive)
    except OSError as error:
        return f"its results cannot be written: {error}"
    return ""


def _refusal(problem: str) -> InputError:
    return InputError(f"{problem}; install the same version on every worker", "--cluster")
