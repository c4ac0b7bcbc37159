"""The one place where users' files are opened, decompressed and decoded."""

import codecs
import contextlib
import importlib
import io
import itertools
import re
import sys
import tomllib
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .errors import InputError

Head = list[tuple[int, str]]  # a file's first lines that are not blank, with their numbers

MAX_LINE = 1_000_000  # characters
MAX_DOCUMENT = 200_000_000  # characters of a file that is parsed whole, and may be one line
_HEAD_LINES = 200
_HEAD_CHARACTERS = 4 * MAX_LINE
_BLOCK = 1 << 16
_COMPRESSIONS = (
    (rb"\x1f\x8b\x08", "gzip"),
    (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18\x04\0\0\0", "zstd"),  # the second is pzstd's
    (rb"BZh[1-9]1AY", "bz2"),
    (rb"\xfd7zXZ\0", "lzma"),
)
_ARCHIVE = rb"PK\x03\x04|\xd0\xcf\x11\xe0\xa1\xb1|(?s:.{257})ustar[\0 ]"
_ENCODINGS = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"(?:[\t-~]\0){6}", "utf-16-le"),
    (rb"(?:\0[\t-~]){6}", "utf-16-be"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Left by padded exports, by DOS, and by joining files that each have a byte-order mark.
_INVISIBLE: dict[int, None] = dict.fromkeys((0, 0x1A, 0xFEFF))


class EncodingError(InputError):
    """The bytes are not text in the encoding that the file marks, or else in UTF-8."""


@contextlib.contextmanager
def opened(path: Path) -> Iterator[io.BufferedReader]:
    """A file's bytes, decompressed if they start as a compressed file does."""
    damage: tuple[type[Exception], ...] = (zlib.error,)
    if not path.exists() and (twin := Path(unicodedata.normalize("NFD", str(path)))).exists():
        path = twin  # a scenario's accents are composed as it is read, and a file name's are not
    try:
        with contextlib.ExitStack() as stack:
            file: Any = stack.enter_context(path.open("rb"))
            for mark, name in _COMPRESSIONS:
                if re.match(mark, file.peek(8)):
                    home = "compression" if sys.version_info >= (3, 14) else "backports"
                    codec = importlib.import_module(f"{home}.zstd" if name == "zstd" else name)
                    damage += (getattr(codec, "ZstdError", getattr(codec, "LZMAError", OSError)),)
                    file = stack.enter_context(io.BufferedReader(codec.open(file), _BLOCK))
                    break
            if re.match(_ARCHIVE, file.peek(263)):
                problem = "this is an archive or a workbook; unpack it, or save it as CSV"
                raise InputError(problem, file=path)
            yield file
    except EOFError:
        raise InputError("the compressed file is cut short", file=path) from None
    except damage as error:
        raise InputError(f"the compressed file is damaged: {error}", file=path) from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}", file=path) from None


def encoding_of(start: bytes) -> str:
    for mark, name in _ENCODINGS:
        if re.match(mark, start):
            return name
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", start):
        with contextlib.suppress(LookupError):
            # An editor that saves UTF-16 as UTF-8 leaves the old declaration in place.
            if not (name := codecs.lookup(declared[1].decode()).name).startswith("utf"):
                return name
    return "utf-8-sig"


def lines(path: Path, lenient: bool = False) -> Iterator[str]:
    """The lines of a text file. `lenient` reads a byte that is not UTF-8 as Latin-1."""

    def checked() -> Iterator[list[str]]:
        done = 0
        for block in _blocks(path, lenient):
            done += len(block)
            if len(block[-1].rstrip("\n")) > MAX_LINE:
                yield block[:-1]
                raise _too_long(done, path)
            yield block

    return itertools.chain.from_iterable(checked())


def read_text(path: Path, lenient: bool = False) -> str:
    parts, size = [], 0
    for block in _blocks(path, lenient):
        parts.append("".join(block))
        if (size := size + len(parts[-1])) > MAX_DOCUMENT:
            raise InputError(f"it has over {MAX_DOCUMENT:,} characters, the limit", file=path)
    return "".join(parts)


def _too_long(line: int, path: Path) -> InputError:
    problem = f"it is too long: the limit for a line is {MAX_LINE:,} characters"
    return InputError(problem, f"line {line}", path)


def _blocks(path: Path, lenient: bool) -> Iterator[list[str]]:
    """Lists of lines. A line over the limit ends its list, and goes on in the next."""
    done = 0
    try:
        with opened(path) as raw:
            encoding = encoding_of(raw.peek(200))
            with io.TextIOWrapper(raw, encoding, "surrogateescape") as text:
                while whole := text.read(_BLOCK) + text.readline(MAX_LINE + 1):
                    block = whole.splitlines(keepends=True)
                    if len(block) != whole.count("\n") or whole[-1] != "\n":
                        block = re.findall(".*\n|.+", whole)  # a form feed ends no line
                    if not whole.isascii() or "\0" in whole or "\x1a" in whole:
                        numbered = enumerate(block, done + 1)
                        block = [_tidy(line, number, path, lenient) for number, line in numbered]
                    done += len(block)
                    yield block
    except UnicodeError:
        problem = "the text is damaged or cut short, inside a character"
        raise EncodingError(problem, f"line {done + 1} or later", path) from None
    except InputError as error:
        if done and not error.key:
            raise InputError(error.problem, f"after line {done}", path) from None
        raise


def _tidy(line: str, number: int, path: Path, lenient: bool) -> str:
    if stray := _UNDECODED.search(line):
        if not lenient:
            byte = ord(stray[0]) & 0xFF
            problem = f"the byte {byte:#x} is not UTF-8 text; save the file as UTF-8"
            raise EncodingError(problem, f"line {number}", path)
        line = _UNDECODED.sub(lambda match: chr(ord(match[0]) & 0xFF), line)
    tidied = unicodedata.normalize("NFC", line.translate(_INVISIBLE))
    # What is over the limit must stay so, or the rest of it would pass for another line.
    return line if len(line) > MAX_LINE >= len(tidied) else tidied


def is_binary(path: Path) -> bool:
    if path.exists() and not path.is_file():
        problem = "this is a folder" if path.is_dir() else "a pipe cannot be read twice; save it"
        raise InputError(problem, file=path)
    with opened(path) as file:
        start = file.read(4096)
    text = start.decode(encoding_of(start), "replace")
    return len(re.findall("[\0-\x08\x0e-\x19]", text)) > len(text) / 10


def ending_notices(path: Path) -> list[str]:
    """A file that is cut inside its last cell still parses, and only this gives it away."""
    with opened(path) as file:
        if not isinstance(file.raw, io.FileIO):
            return []  # a compressed file marks its own end
        file.seek(max(0, file.seek(0, io.SEEK_END) - 4))
        if file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r")):
            return []
    return ["its last line has no line end; check that the file is not cut short"]


def head(path: Path) -> Head:
    """Enough of a file to tell its format by. Comments at its start do not use up the sample."""
    found: Head = []
    left, room = _HEAD_LINES, _HEAD_CHARACTERS
    for number, line in enumerate(itertools.chain.from_iterable(_blocks(path, True)), 1):
        if len(line) > MAX_LINE and not re.match(r"(?i)\s*([{<\[]|graph|creator)", line):
            raise _too_long(number, path)
        if line.strip():
            found.append((number, line.rstrip("\n")))
            left -= not line.startswith("#")
            room -= len(line)
            if not left or room < 0 or len(line) > MAX_LINE or len(found) > 50 * _HEAD_LINES:
                break
    if not found:
        raise InputError("the file is empty", file=path)
    return found


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if not text.strip():
        raise InputError("the file is empty", file=path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        problem = str(error).replace("end of document", f"line {len(text.splitlines())}, its end")
        if re.search("[“”‘’\xa0]", text):
            problem += "; it has curly quotes or no-break spaces, so type plain ones"
        raise InputError(f"not valid TOML: {problem}", file=path) from None
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply", file=path) from None
