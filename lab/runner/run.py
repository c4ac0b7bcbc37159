"""Runs each of a scenario's strategies in turn, on a fresh network."""

import asyncio
import contextlib
import dataclasses
import functools
import signal
import threading
from collections.abc import Callable, Coroutine, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import uvloop

from ... import deploy
from ...deploy.backends.attached import AttachedNetwork, matching
from ...deploy.network_file import Directory
from ...deploy.slow_links import too_slow_to_answer
from ...scenario.config.errors import InputError, unknown
from ...scenario.loading import Scenario, Source, from_document, load
from .. import plot_files, results
from ..metrics import trend
from ..metrics.fidelity import Verdict, whole_factor
from ..optimum.ratios import ratios
from ..results import Results
from . import unused_keys
from .dilation import forecast
from .measure import measure

T = TypeVar("T")

_REPEATS = 3
_TOLERATED = 2  # times our aims, in a trusted run
_STEEPEST = 5  # an overloaded run overstates what it needs


class Progress:
    """Override these to follow a run."""

    def notice(self, text: str) -> None:
        """Something about how the scenario was read."""

    def warning(self, text: str) -> None:
        """A likely mistake, found before a sweep starts."""
        self.notice(text)

    def unused(self, text: str) -> None:
        """A key that has no effect."""
        self.notice(text)

    def writing(self, folder: Path) -> None:
        """The input has been checked, and results will go here."""

    def starting(self, label: str, requests: int) -> None:
        pass

    def advance(self) -> None:
        """One more request has ended."""

    def finished(self, label: str, summary: dict[str, Any]) -> None:
        pass


def run(
    scenario: Scenario | Source,
    *,
    on: str = "local",
    attach: str | PathLike[str] | None = None,
    only: Sequence[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | PathLike[str] | None = None,
    force: bool = False,
    report: bool = True,
    progress: Progress | None = None,
    column: bool = False,
    style: str | PathLike[str] | None = None,
) -> Results:
    """What `cachemesh run` does. `attach` is the `network.toml` of a network that is already up.

    Raises `InputError` before anything starts or is written, and `RunError` if a network fails.
    """
    backend, progress = deploy.backend(on), progress or Progress()
    if not isinstance(scenario, Scenario):
        scenario = load(scenario, overrides)
    elif overrides:
        scenario = from_document(scenario.document, scenario.path, overrides)
    plot_files.chosen_formats()  # like a bad style, a bad choice must not wait for the run's end
    if style is not None:
        from ..style import check

        check(style)
    plans = plans_for(scenario, backend, only)
    labels, notices = list(plans), [*scenario.notices, *backend.notices(scenario)]
    if attach is not None:
        if on != "local":
            raise InputError("--attach uses a network that is already running; remove --on", "--on")
        directory = Directory.load(Path(attach))
        plan = run_to_end(matching(directory, list(plans.values())))
        if len(labels) > 1:
            progress.notice(f"the network runs {plan.label}, so only that is measured")
        backend = functools.partial(AttachedNetwork, directory=directory)
        on, labels = "attached", [plan.label]
    folder = results.new_folder(scenario.path.stem) if out is None else Path(out)
    results.claim(folder, labels, on, force)
    for notice in (*notices, *too_slow_to_answer(scenario)):
        progress.notice(notice)
    unused = list(unused_keys.notices((plans[label] for label in labels), on).values())
    for notice in unused:
        progress.unused(notice)
    progress.writing(folder)

    for label in labels:
        plan = dataclasses.replace(plans[label], notices=unused)
        summary = _measure(backend, on, plan, folder / label, progress)
        results.write_json(folder / label / results.SUMMARY, summary)  # it marks a finished run
        progress.finished(label, summary)
    if scenario.table.optimum:
        _compare_with_optimum(scenario, folder, progress)
    stored = Results(folder)
    if report:
        from ..report import write_report

        write_report(stored, column, style, progress.notice)
    return stored


def _measure(
    backend: Callable[[deploy.Plan, Path], deploy.Network],
    on: str,
    plan: deploy.Plan,
    folder: Path,
    progress: Progress,
) -> dict[str, Any]:
    """One strategy's summary. Under `auto`, a dilation that proves too small is raised."""
    workload, wanted = plan.scenario.workload, 1.0 if on == "sim" else plan.scenario.table.dilation
    duration = workload.duration if workload.table.pace == "open" else None
    dilation, duration = run_to_end(forecast(plan)) if wanted == "auto" else (wanted, duration)

    async def once() -> tuple[dict[str, Any], Verdict]:
        network = backend(plan.dilated(dilation), folder / results.LOGS)
        return await measure(network, on, folder, progress.advance)

    repeats = 0
    while True:
        if wanted != 1:
            lasting = f", so it takes {_about(duration * dilation)}" if duration else ""
            progress.notice(f"{plan.label}: time is dilated {dilation:g} times{lasting}")
        progress.starting(plan.label, workload.count)
        summary, verdict = run_to_end(once())
        enough = verdict.factor <= (1 if verdict.distortions else _TOLERATED)
        raised = whole_factor(dilation * min(max(verdict.factor, 1.5), _STEEPEST))
        if wanted != "auto" or enough or repeats == _REPEATS or raised == dilation:
            return trend.added_to(summary, results.read_csv(folder / results.REQUESTS))
        progress.notice(f"{plan.label}: a dilation of {dilation:g} was too small")
        dilation, repeats = raised, repeats + 1
        results.clear(folder)


def _about(seconds: float) -> str:
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"about {seconds / length:,.1f} {unit}"
    return f"about {max(seconds, 1):.0f} s"


def _compare_with_optimum(scenario: Scenario, folder: Path, progress: Progress) -> None:
    from ..optimum.offline import optima

    progress.notice("computing the offline optima")
    found = optima(scenario)
    results.write_json(folder / results.OPTIMUM, found)
    for label, summary in Results(folder).summaries.items():
        ratio = {"competitive_ratio": ratios(summary, found)}
        results.write_json(folder / label / results.SUMMARY, summary | ratio)


def plans_for(
    scenario: Scenario, backend: type[deploy.Network], only: Sequence[str] | None
) -> dict[str, deploy.Plan]:
    """The chosen strategies' plans. All are checked, so that a mistake in any is found at once."""
    if not scenario.workload.count:
        problem = "a run needs a workload; to start the network without one, use `cachemesh up`"
        raise InputError(problem, "workload", scenario.path)
    plans = {label: deploy.make_plan(scenario, label) for label in scenario.strategies}
    chosen = plans if only is None else [only] if isinstance(only, str) else only
    if not (labels := list(dict.fromkeys(chosen))):
        raise InputError("name at least one strategy", "--only")
    for label in labels:
        if label not in plans:
            raise unknown("strategy label", label, plans, "--only").within(scenario.path)
        backend.check(plans[label])
        if scenario.table.dilation != 1 and not backend.shapes_links(plans[label]):
            problem = "a real network cannot be slowed down; set hosts.emulate, or remove this key"
            raise InputError(problem, "dilation", scenario.path)
    return {label: plans[label] for label in labels}


def _run_in_thread(work: Coroutine[Any, Any, T]) -> T:
    """Interrupting the caller cancels the work, and waits until it has cleaned up."""
    begun: Future[asyncio.Task[T]] = Future()

    async def watched() -> T:
        begun.set_result(task := asyncio.ensure_future(work))
        return await task

    with ThreadPoolExecutor(1) as pool:
        ended = pool.submit(uvloop.run, watched())
        try:
            return ended.result()
        except KeyboardInterrupt:
            with contextlib.suppress(RuntimeError):  # its loop has closed meanwhile
                begun.result().get_loop().call_soon_threadsafe(begun.result().cancel)
            raise


def run_to_end(work: Coroutine[Any, Any, T]) -> T:
    """Run on a loop of its own. SIGTERM, like Ctrl-C, lets the work clean up after itself."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # a notebook, whose loop is already running
        return _run_in_thread(work)
    if threading.current_thread() is not threading.main_thread():
        return uvloop.run(work)

    terminated = False
    task: asyncio.Task[T] | None = None

    def terminate(*_: object) -> None:
        # The loop's own handler would lose a signal that came as the loop began or ended.
        nonlocal terminated
        terminated = True
        if task is not None and not task.done():
            task.get_loop().call_soon_threadsafe(task.cancel)

    async def interruptible() -> T:
        nonlocal task
        task = asyncio.ensure_future(work)
        if terminated:
            task.cancel()
        return await task

    former = signal.signal(signal.SIGTERM, terminate)
    try:
        result = uvloop.run(interruptible())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None
    finally:
        signal.signal(signal.SIGTERM, former or signal.SIG_DFL)
    if terminated:
        raise KeyboardInterrupt
    return result
