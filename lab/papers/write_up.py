"""An experiment's tables, in Markdown and CSV, and its plot."""

from collections.abc import Iterable, Sequence

from .. import headline, results
from ..sweeps import plots
from ..sweeps.statistics import Estimate
from .claims import Claim, metric
from .reproduction import SMALL, Reproduction

TABLE = "table.md"
CLAIMS = "claims.csv"
PLOT = "plot"
_OVERHEAD = {
    "Hit %": ("hit_ratio", 100),
    "Median ms": ("latency_ms.p50", 1),
    "p95 ms": ("latency_ms.p95", 1),
    "Control messages a request": ("control.messages_per_request", 1),
    "Control bytes a request": ("control.bytes_per_request", 1),
}


def write(done: Reproduction) -> str:
    """Return the Markdown."""
    experiment = done.experiment
    found = [
        (claim, {point: done.estimate(claim.figure, point) for point in done.sweeps})
        for claim in experiment.claims
    ]
    results.write_csv(
        done.folder / CLAIMS,
        [
            {"claim": claim.title, "paper": claim.paper, "point": point, "backend": done.backend}
            | (own._asdict() if own else dict.fromkeys(Estimate._fields) | {"n": 0})
            | {"standing": _standing(done, claim, own)}
            | {"trusted": int(all(run.trusted for run in done.sweeps[point].runs))}
            for claim, by_point in found
            for point, own in by_point.items()
        ],
    )
    series = {
        label: [done.estimate(curve, point) for point in done.sweeps]
        for label, curve in experiment.curves.items()
    }
    axis = "" if SMALL in done.sweeps else experiment.axis
    stem = done.folder / PLOT
    mark = headline.mark(done.simulated, done.distorted)
    plots.plot(stem, series, list(done.sweeps), axis, experiment.plotted, mark)
    seeds = f"{done.seeds} seeds, with 95% intervals" if done.seeds > 1 else "one seed"
    seeds += f", at {done.load} times the load" if done.load > 1 else ""
    columns = f" Columns: {axis[0].lower()}{axis[1:]}." if axis else ""
    where = headline.provenance(done.simulated, done.backend)
    parts = [
        f"`{experiment.name}`. {where}: {seeds}.{columns}",
        _markdown(
            ("Figure", "Paper", *done.sweeps),
            (
                (
                    c.title,
                    c.paper,
                    *(_cell(e, done.seeds, _standing(done, c, e)) for e in at.values()),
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


def _overhead(done: Reproduction) -> str:
    runs = done.sweeps[SMALL].runs
    return _markdown(
        ("Strategy", *_OVERHEAD, "Runs that warned"),
        (
            (
                headline.marked(f"`{label}`", label not in done.distorted),
                *(
                    _cell(done.estimate(metric(label, *column), SMALL), done.seeds)
                    for column in _OVERHEAD.values()
                ),
                str(sum(bool(run.warnings) for run in runs if run.label == label)),
            )
            for label in done.sweeps[SMALL].labels
        ),
    )


def _standing(done: Reproduction, claim: Claim, found: Estimate | None) -> str:
    """None at the small size, which is not the paper's, or if seeds lack the figure."""
    whole = found is not None and found.n == done.seeds
    return claim.standing(found) if whole and SMALL not in done.sweeps else ""


def _cell(found: Estimate | None, seeds: int, standing: str = "") -> str:
    if found is None:
        return "–"
    text = _number(found.mean)
    if found.high is not None:
        text += f" ± {_number(found.high - found.mean)}"
    if found.n < seeds:
        return f"{text} ({found.n} of {seeds} seeds)"
    return f"{text} {standing}".strip()


def _number(value: float) -> str:
    return f"{value:z,.{2 if abs(value) < 10 else 1}f}"


def _markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
