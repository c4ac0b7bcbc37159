"""An experiment's tables, in Markdown and CSV, and its plots."""

from .. import headline, results
from ..style import add_legend, drawing, line, save
from ..sweeps import plots
from ..sweeps.markdown import cell, markdown
from ..sweeps.statistics import Estimate
from .claims import Claim, metric
from .reproduction import SMALL, Reproduction

TABLE = "table.md"
CLAIMS = "claims.csv"
PLOT = "plot"
CDF = "cdf"
_OVERHEAD = {
    "Hit %": ("hit_ratio", 100),
    "Median ms": ("latency_ms.p50", 1),
    "p95 ms": ("latency_ms.p95", 1),
    "Control messages per request": ("control.messages_per_request", 1),
    "Control bytes per request": ("control.bytes_per_request", 1),
}


def write(done: Reproduction) -> str:
    """Return the Markdown."""
    experiment = done.experiment
    found = [
        (claim, {point: done.estimate(claim.figure, point, claim.since) for point in done.sweeps})
        for claim in experiment.claims
    ]
    results.write_csv(
        done.folder / CLAIMS,
        [
            {"claim": claim.title, "paper": claim.paper, "point": point, "backend": done.backend}
            | (own._asdict() if own else dict.fromkeys(Estimate._fields) | {"n": 0})
            | {"standing": _standing(done, claim, own, point)}
            | {"trusted": int(all(run.trusted for run in done.sweeps[point].runs))}
            | {"source": claim.source or experiment.source}
            for claim, by_point in found
            for point, own in by_point.items()
        ],
    )
    seeds = f"{done.seeds} seeds, with 95% intervals" if done.seeds > 1 else "one seed"
    seeds = "nothing is random" if experiment.exact and done.simulated else seeds
    seeds += f", at {done.load} times the load" if done.load > 1 else ""
    axis = "" if SMALL in done.sweeps else experiment.axis
    columns = f" Columns: {axis[0].lower()}{axis[1:]}." if axis else ""
    where = headline.provenance(done.simulated, done.backend)
    parts = [
        f"`{experiment.name}`. {where}: {seeds}.{columns}",
        markdown(
            ("Value", "Source", "Paper", *done.sweeps),
            (
                (
                    c.title,
                    c.source or experiment.source,
                    c.paper,
                    *(cell(e, done.seeds, _standing(done, c, e, p)) for p, e in at.items()),
                )
                for c, at in found
            ),
        ),
    ]
    if not done.simulated:
        parts.append(_overhead(done))
    if done.distorted:
        parts.append(f"\\{headline.FOOTNOTE}")
    text = "\n\n".join(parts) + "\n"
    (done.folder / TABLE).write_text(text, encoding="utf-8")
    return text


def draw(done: Reproduction) -> None:
    experiment, mark = done.experiment, headline.mark(done.simulated, done.distorted)
    points = [point for point in done.sweeps if point not in experiment.alternatives]
    series = {
        label: [done.estimate(curve, point) for point in points]
        for label, curve in experiment.curves.items()
    }
    axis = "" if SMALL in done.sweeps else experiment.axis
    plots.plot(done.folder / PLOT, series, [*map(_place, points)], axis, experiment.plotted, mark)
    if experiment.cdf_at not in done.sweeps:
        return
    samples = {label: done.values(c, experiment.cdf_at) for label, c in experiment.curves.items()}
    samples = {label: values for label, values in samples.items() if values}
    with drawing(6.4, 3.6, mark) as (figure, axes):
        lines = [
            axes.ecdf(values, markersize=0, **line(index))
            for index, values in enumerate(samples.values())
        ]
        axes.set(xlabel=experiment.plotted, ylabel="Share of the seeds")
        add_legend(figure, lines, list(samples))
        save(figure, done.folder / CDF)


def _place(point: str) -> float | str:
    try:
        return int(point) if point.isdecimal() else float(point)
    except ValueError:
        return point


def _overhead(done: Reproduction) -> str:
    runs = done.sweeps[SMALL].runs
    return markdown(
        ("Strategy", *_OVERHEAD, "Runs that warned"),
        (
            (
                headline.marked(f"`{label}`", label not in done.distorted),
                *(
                    cell(done.estimate(metric(label, *column), SMALL), done.seeds)
                    for column in _OVERHEAD.values()
                ),
                str(sum(bool(run.warnings) for run in runs if run.label == label)),
            )
            for label in done.sweeps[SMALL].labels
        ),
    )


def _standing(done: Reproduction, claim: Claim, found: Estimate | None, point: str) -> str:
    """None at the small size, which is not the paper's, or if seeds lack the value."""
    whole = found is not None and found.n == done.seeds
    return claim.standing(found, point) if whole and SMALL not in done.sweeps else ""
