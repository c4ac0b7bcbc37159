"""What a run's page and a sweep's page share: templates, images, and who to blame for an error."""

import base64
import contextlib
import re
import traceback
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2

from ...deploy.network import RunError
from ...scenario.config.errors import InputError
from .. import headline

_LIBRARIES = ("matplotlib", "networkx", "numpy", "scipy")
_BAD_CALL = re.compile("(keyword|keyword-only|positional) argument")


def fill(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"figure": headline.figure, "percent": headline.percent}
    return environment.get_template(template).render(values)


def as_image(svg: bytes) -> str:
    """A data URL. As an image, nothing in a plot can act on the page."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


@contextlib.contextmanager
def blaming(folder: Path) -> Iterator[None]:
    """Says whether a library failed, or the files in that folder are at fault."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if library := _library_behind(error):
            raise RunError(
                f"the report was not written, because {library} failed: {error!r}. The results in "
                f"{folder} are kept; try `cachemesh report` with a newer release of it"
            ) from error
        if isinstance(error, KeyError | ValueError | TypeError | jinja2.UndefinedError):
            raise InputError(f"its files are damaged: {error!r}", file=folder) from None
        raise


def _library_behind(error: Exception) -> str | None:
    """The library that raised it. What is missing or wrong in a file fails in our own code."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package in _LIBRARIES:
            return f"{package} {metadata.version(package)}"
    # A call that does not fit a library's function never enters it.
    return "a library" if isinstance(error, TypeError) and _BAD_CALL.search(str(error)) else None
