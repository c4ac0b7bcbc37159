"""The files in `plots/`. In a run's folder they are listed, so that no user's file is replaced."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path

from ..scenario.config.errors import InputError, unknown

PLOTS = "plots"
FORMATS = ("png", "pdf", "svg")
_CHOICE = "CACHEMESH_PLOT_FORMATS"
_WRITTEN = ".written"


@dataclass(frozen=True)
class Plot:
    """One plot in each format. Jupyter shows it."""

    stem: Path

    @property
    def pdf(self) -> Path:
        return Path(f"{self.stem}.pdf")

    @property
    def png(self) -> Path:
        return Path(f"{self.stem}.png")

    @property
    def svg(self) -> Path:
        return Path(f"{self.stem}.svg")

    def _repr_png_(self) -> bytes:
        return self.png.read_bytes()


def chosen_formats() -> list[str]:
    """Those in which a run's report stores its plots. PDF and PNG take most of a report's time."""
    chosen = os.environ.get(_CHOICE, ",".join(FORMATS)).replace(",", " ").split()
    for kind in chosen:
        if kind not in FORMATS:
            raise unknown("format", kind, FORMATS, _CHOICE)
    return chosen


def _written(folder: Path) -> set[str]:
    try:
        return set((folder / _WRITTEN).read_text("utf-8", "replace").splitlines())
    except OSError:
        return set()


def store(run: Path, name: str, contents: dict[str, bytes]) -> Plot:
    """`contents` is by format. An earlier file in another format is removed, as out of date."""
    folder = run / PLOTS
    files, ours = (
        {f"{name}.{kind}": content for kind, content in contents.items()},
        _written(folder),
    )
    for file in sorted(files.keys() - ours):
        if os.path.lexists(folder / file):
            raise InputError("cachemesh did not write this file; move it away", file=folder / file)
    try:
        for file in (outdated := ours & {f"{name}.{kind}" for kind in FORMATS}):
            (folder / file).unlink(missing_ok=True)
        if files or outdated:
            folder.mkdir(exist_ok=True)
            listed = sorted(ours - outdated | files.keys())
            (folder / _WRITTEN).write_text("\n".join(listed), "utf-8")
        for file, content in files.items():
            (folder / file).write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write plots there: {error.strerror}", file=folder) from None
    return Plot(folder / name)


def clear(run: Path) -> None:
    """Remove a run's plots, and their folder unless the user has put something there."""
    folder = run / PLOTS
    if (folder / _WRITTEN).is_file():
        ours = _written(folder)
        for path in list(folder.iterdir()):
            if path.name in (*ours, _WRITTEN):
                path.unlink()
        with contextlib.suppress(OSError):
            folder.rmdir()
