"""What `cachemesh rerun` does."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ... import deploy
from ...scenario.config.errors import InputError, unknown
from .. import provenance, results
from ..results import Results
from ..runner.run import Progress, plans_for, run
from ..sweeps.manifest import MANIFEST
from .comparison import DIFFERS, SAME, UNCHECKED, Comparison
from .stored import Stored

TABLE = "rerun.csv"

# Results come from other people, so their machines are used only if the command names them.
_ELSEWHERE = {"attached": "a network that was already up", "ssh": "ssh", "slurm": "slurm"}


@dataclasses.dataclass
class Rerun:
    folder: Path
    checked: set[str] = dataclasses.field(default_factory=set)  # input files
    remarks: list[str] = dataclasses.field(default_factory=list)
    comparisons: dict[str, Comparison] = dataclasses.field(default_factory=dict)  # by title

    def count(self, verdict: str) -> int:
        return sum(row.verdict == verdict for c in self.comparisons.values() for row in c.rows)

    @property
    def conclusion(self) -> str:
        same, differs, unchecked = map(self.count, (SAME, DIFFERS, UNCHECKED))
        return f"Same: {same:,}. Different: {differs:,}. Not checked: {unchecked:,}."

    def remark(self, *texts: str) -> None:
        self.remarks += (text for text in texts if text not in self.remarks)


def rerun(
    folder: Path,
    *,
    on: str | None = None,
    only: Sequence[str] | None = None,
    inputs: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: Path | None = None,
    progress: Progress | None = None,
) -> Rerun:
    """Every input of every run is checked before the first one starts."""
    if inputs is not None and not inputs.is_dir():
        raise InputError(f"{inputs} is not a folder", "--inputs")
    if out is not None and out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(f"{out} is already there; name a new folder", "--out")
    done, changes = Rerun(out or Path()), overrides or {}
    runs = _chosen(_result_folders(folder), only, done)
    for stored, labels in runs:  # not kept, since all scenarios at once could fill the memory
        with _complete(stored):
            _check(stored, labels, on, Stored(stored, labels[0], inputs, changes), done)
    if changed := sorted(changes.keys() - {"dilation"}):
        done.remark(f"--set changed {', '.join(changed)}, so this is not the stored scenario")
    done.folder = out or results.new_folder(f"{folder.resolve().name}-rerun")
    for stored, labels in runs:
        place = stored.folder.relative_to(folder)
        again = run(
            Stored(stored, labels[0], inputs, changes).scenario,
            on=on or stored.run["backend"],
            only=labels,
            out=done.folder / place,
            report=False,
            progress=progress,
        )
        done.remark(*_other_circumstances(stored.run, again.run))
        for label in labels:
            with _complete(stored):
                done.comparisons[str(place) if place.parts else label] = Comparison(
                    stored, again, label
                )
        _write(done)
    return done


def _result_folders(folder: Path) -> list[Results]:
    """The folder itself, or each run of the sweeps in it."""
    if (folder / results.RUN).exists():
        return [Results(folder)]
    sweeps = sorted(path.parent for path in folder.rglob(MANIFEST))
    runs = [path for sweep in sweeps for path in sorted(sweep.glob(f"runs/*/*/*/{results.RUN}"))]
    if not runs:
        problem = "it has no finished run" if sweeps else f"it has no {results.RUN} or {MANIFEST}"
        raise InputError(f"this is not a folder of results: {problem}", file=folder)
    return [Results(path.parent) for path in runs]


def _chosen(
    folders: list[Results], only: Sequence[str] | None, done: Rerun
) -> list[tuple[Results, list[str]]]:
    finished = {label for stored in folders for label in stored.summaries}
    for label in only or ():
        if label not in finished:
            raise unknown("label of a finished run", label, finished, "--only")
    if not finished:
        raise InputError("no strategy was finished there", file=folders[0].folder)
    runs = []
    for stored in folders:
        wanted = [label for label in stored.run.get("labels", ()) if not only or label in only]
        for label in wanted:
            if label not in stored.summaries:
                done.remark(f"{stored.folder / label} was never finished, and is left out")
        if labels := [label for label in wanted if label in stored.summaries]:
            runs.append((stored, labels))
        if (stored.folder.parent / results.OPTIMUM).exists() and len(folders) > 1:
            done.remark("a sweep's offline optima are not computed again")
    return runs


def _check(stored: Results, labels: list[str], on: str | None, found: Stored, done: Rerun) -> None:
    if on is None and (where := _ELSEWHERE.get(stored.run["backend"])):
        problem = f"it was measured on {where}; choose a back end with --on, such as --on local"
        raise InputError(problem, file=stored.folder)
    try:
        plans = plans_for(found.scenario, deploy.backend(on or stored.run["backend"]), labels)
    except InputError as error:
        raise found.explain(error) from None
    for label, plan in plans.items():
        record = stored.read_json(label, results.RESOLVED).get("inputs")
        if record and record["files"] != found.files:
            problem = "an input was changed while the run went on; name one strategy with --only"
            raise InputError(problem, file=stored.folder)
        for kind, digest in provenance.installed(plan).items():
            if record is None:
                done.remark(f"the stored run has no hash of the installed plug-in {kind!r}")
            elif record["installed"].get(kind, digest) != digest:
                problem = f"the installed plug-in {kind!r} has changed since the run"
                raise InputError(problem, file=stored.folder / label)
            else:
                done.checked.add(kind)
    done.checked.update(found.checked)
    done.remark(*found.remarks)


@contextlib.contextmanager
def _complete(stored: Results) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, AttributeError) as error:
        problem = f"its files are not as a run wrote them ({type(error).__name__}: {error})"
        raise InputError(problem, file=stored.folder) from None


def _other_circumstances(then: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    if "release" not in then:
        yield "the stored run is from an earlier release, so a mended algorithm may now differ"
    pairs = {"the back end": "backend", "cachemesh": "release"}
    found = {what: (then.get(key), now[key]) for what, key in pairs.items()}
    versions = then.get("versions", {})
    found |= {k: (versions.get(k), v) for k, v in now["versions"].items() if k != "cachemesh"}
    for what, (was, is_now) in found.items():
        if was not in (None, is_now):
            yield f"{what} was {was}, and is now {is_now}"


def _write(done: Rerun) -> None:
    rows = [
        {"run": title} | {k: v for k, v in row._asdict().items() if k != "main"}
        for title, comparison in done.comparisons.items()
        for row in comparison.rows
    ]
    results.write_csv(done.folder / TABLE, rows)
