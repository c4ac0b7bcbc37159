"""A stored run's scenario, with its input files found again and checked."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...scenario.config.errors import InputError
from ...scenario.loading import Scenario, beside, from_document
from ...scenario.overrides import override
from .. import provenance
from ..results import RESOLVED, Results

_ADVICE = "name the folder of the scenario's files with --inputs"


class Stored:
    """`scenario` is what one result folder ran. `remarks` say what could not be checked."""

    def __init__(
        self, results: Results, label: str, inputs: Path | None, overrides: Mapping[str, Any]
    ) -> None:
        self._file = results.folder / label / RESOLVED
        stored = results.read_json(label, RESOLVED)
        document, self._record = stored.get("written"), stored.get("inputs")
        if not isinstance(document, dict) or not isinstance(stored.get("file"), str):
            raise InputError("it does not hold the scenario", "written", self._file)
        self._name = Path(stored["file"]).name
        for key, value in overrides.items():
            override(document, key, value)
        self.files: dict[str, Any] = self._record["files"] if self._record else {}
        self.remarks: list[str] = []
        self.checked: list[str] = []  # the files whose hashes agree
        self._folders = [inputs] if inputs else list(self._likely_folders())
        load = self._load_unchecked if self._record is None else self._load_checked
        try:
            self.scenario = load(document)
        except InputError as error:
            raise self.explain(error) from None

    def _likely_folders(self) -> Iterator[Path]:
        """An artifact is often moved as a whole, and then the way from its results still holds."""
        here, record = self._file.parent.resolve(), self._record or {}
        if "folder" in record:
            way = os.path.relpath(record["folder"], record["results"])
            yield from (Path(os.path.normpath(here / way)), Path(record["folder"]))
        yield Path.cwd()
        yield from here.parents

    def _load_checked(self, document: dict[str, Any]) -> Scenario:
        named = set(provenance.texts(provenance.without_hosts(document)))
        files = {name: own for name, own in self.files.items() if name in named}
        tries = []
        for folder in dict.fromkeys(self._folders):
            found = {name: self._find(folder, name, own) for name, own in files.items()}
            problems = [problem for _, problem in found.values() if problem]
            if not problems:
                break
            tries.append((sum(path is None for path, _ in found.values()), len(problems), problems))
        else:
            absent, _, problems = min(tries, key=lambda each: each[:2])
            advice = f"; {_ADVICE}" if absent else ""
            raise InputError("; ".join(problems) + advice, "inputs", self._file)
        path = folder / self._name
        moved = {name: str(at) for name, (at, _) in found.items() if at != beside(path, name)}
        for name, own in files.items():
            self.checked += [name, *own.get("modules", ())]
        return from_document(provenance.renamed(document, moved), path)

    def _find(self, folder: Path, name: str, stored: Any) -> tuple[Path | None, str]:
        """Where the scenario says, or else under its bare name. With what is wrong, if anything."""
        places = beside(folder / self._name, name), (folder / Path(name).name).absolute()
        present = {path: provenance.hashes(path) for path in places if os.path.isfile(path)}
        for path, found in present.items():
            if found == stored:
                return path, ""
        if not present:
            return None, f"{name} is missing"
        path, found = next(iter(present.items()))
        if found["sha256"] != stored["sha256"]:
            both = f"{found['sha256'][:12]}…, not {stored['sha256'][:12]}…"
            return path, f"{path} has changed since the run (its SHA-256 is {both})"
        now, then = found.get("modules", {}), stored.get("modules", {})
        module = min(file for file in now | then if now.get(file) != then.get(file))
        how = "has changed since the run" if module in now else "is missing"
        return path, f"{module}, which {path} imports, {how}"

    def _load_unchecked(self, document: dict[str, Any]) -> Scenario:
        """The first release stored neither hashes nor the scenario's folder."""

        def present(folder: Path) -> list[str]:
            return sorted(dict(provenance.named_files(document, folder / self._name)))

        folder = max(self._folders, key=lambda folder: len(present(folder)))
        if files := present(folder):
            self.remarks.append(
                f"the stored run has no hashes, so these files in {folder} could not be checked: "
                + ", ".join(files)
            )
        return from_document(document, folder / self._name)

    def explain(self, error: InputError) -> InputError:
        """With no record of the inputs, a missing one shows only when it is read."""
        return error if self._record else InputError(f"{error}; if a file is missing, {_ADVICE}")
