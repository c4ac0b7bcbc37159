"""`report.html`: one file that opens offline, made from a result folder alone."""

import re
import traceback
from importlib import metadata
from pathlib import Path

import jinja2

from ...deploy.network import RunError
from ...scenario.config.errors import InputError
from .. import headline, results
from ..optimum.ratios import describe
from ..results import Results
from . import charts, maps, parallel, timeline

_LIBRARIES = ("matplotlib", "networkx", "numpy", "scipy")
_BAD_CALL = re.compile("(keyword|keyword-only|positional) argument")


def write_report(stored: Results) -> Path:
    if not stored.summaries:
        raise InputError("no strategy in it ran to its end", file=stored.folder)
    try:
        page = _render(stored)
    except Exception as error:
        if library := _library_behind(error):
            raise RunError(
                f"the report was not written, because {library} failed: {error!r}. The results in "
                f"{stored.folder} are kept; try `cachemesh report` with a newer release of it"
            ) from error
        if isinstance(error, KeyError | ValueError | TypeError | jinja2.UndefinedError):
            raise InputError(f"its files are damaged: {error!r}", file=stored.folder) from None
        raise
    stored.report.write_text(page, "utf-8")
    return stored.report


def _library_behind(error: Exception) -> str | None:
    """The library that raised it. What is missing or wrong in a file fails in our own code."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package in _LIBRARIES:
            return f"{package} {metadata.version(package)}"
    # A call that does not fit a library's function never enters it.
    return "a library" if isinstance(error, TypeError) and _BAD_CALL.search(str(error)) else None


def _render(stored: Results) -> str:
    summaries = stored.summaries
    first = next(iter(summaries))
    scenario = stored.read_json(first, results.RESOLVED)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"figure": headline.figure, "percent": headline.percent}
    return environment.get_template("report.html").render(
        run=stored.run,
        scenario=scenario,
        simulated=stored.simulated,
        summaries=summaries,
        unfinished=[label for label in stored.run["labels"] if label not in summaries],
        caption=headline.caption(summaries),
        footnote=headline.FOOTNOTE if not all(map(headline.trusted, summaries.values())) else None,
        headings=headline.HEADINGS,
        rows=[headline.row(label, summary) for label, summary in summaries.items()],
        warnings=headline.warnings(summaries),
        timeline=timeline.timeline(stored),
        latency=charts.latency(stored),
        latency_parts=charts.latency_parts(stored),
        cost=charts.cost(stored),
        optimum=describe(stored.optima, summaries),
        parallel=parallel.comparisons(stored),
        messages=charts.messages(stored),
        maps=maps.network_maps(stored, scenario),
    )
