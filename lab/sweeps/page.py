"""A sweep's plots, and the one page that shows them with its tables."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ...scenario.config.errors import InputError
from ..axis_titles import metric_title
from ..plot_files import FORMATS, PLOTS
from ..report import pages
from ..style import Style, styled
from . import csv_files, manifest, overview, plots
from .runs import Sweep

_OURS = " · cachemesh</title>"


def write_report(done: Sweep, column: bool, style: Style, notice: Callable[[str], None]) -> Path:
    """What `cachemesh report` does with a sweep's folder."""
    if problem := _foreign(done):
        raise problem
    with manifest.alone_in(done.folder), pages.blaming(done.folder):
        publish(done, plots.DEFAULT, column, style, notice)
    return done.report


def publish(
    done: Sweep, metrics: Iterable[str], column: bool, style: Style, notice: Callable[[str], None]
) -> None:
    """Write all that depends on the baseline or the style."""
    manifest.record(done.folder, baseline=done.baseline)
    csv_files.write_differences(done)
    # An earlier plot would show other runs, or another baseline, than the tables do.
    there = {path.stem.removesuffix(plots.PAIRED) for path in done.folder.glob(f"{PLOTS}/*")}
    wanted = [*metrics, *sorted(name for name in done.metrics if plots.file_stem(name) in there)]
    if "latency_ms.p50" in wanted:  # which is often one link's round trip for every strategy
        wanted.insert(wanted.index("latency_ms.p50"), "latency_ms.mean")
    drawn = []
    with styled(column, style):
        for metric in dict.fromkeys(wanted if done.metrics else ()):
            try:
                drawn.append((metric, _plots(done, metric)))
            except InputError as error:
                notice(f"not plotted: {error}")
    if problem := _foreign(done):
        notice(f"the page was not written: {problem}")
    elif wanted or done.report.exists():
        done.report.write_text(_page(done, drawn, column), "utf-8")


def _foreign(done: Sweep) -> InputError | None:
    if done.report.exists() and _OURS not in done.report.read_text("utf-8", "replace"):
        return InputError("cachemesh did not write this file; move it away", file=done.report)
    return None


def _plots(done: Sweep, metric: str) -> list[Path]:
    means = plots.plot_metric(done, metric, paired=False)
    if len(done.labels) > 1:
        return [means.svg, plots.plot_metric(done, metric, paired=True).svg]
    for kind in FORMATS:
        Path(f"{means.stem}{plots.PAIRED}.{kind}").unlink(missing_ok=True)
    return [means.svg]


def _page(done: Sweep, drawn: list[tuple[str, list[Path]]], column: bool) -> str:
    return pages.fill(
        "sweep.html",
        title=f"Sweep {done.folder.resolve().name}",
        column=column,
        simulated=done.simulated,
        baseline=done.baseline,
        tables=overview.tables(done),
        footnote=" ".join(overview.footnotes(done)),
        warnings=[*done.warnings, *overview.warnings(done), *overview.trends(done)],
        notices=done.notices,
        failed=done.failed,
        plots=[
            (metric_title(metric)[0], [pages.as_image(f.read_bytes()) for f in files if f.exists()])
            for metric, files in drawn
        ],
    )
