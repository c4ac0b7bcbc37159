#!/usr/bin/env bash
# Runs a sample of the tests with each dependency at the lower bound that pyproject.toml states.
# Some of those releases have no wheels after Python 3.11. Arguments, if any, replace the sample.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}
"$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))' ||
    { echo "the oldest dependencies need Python 3.11: try PYTHON=python3.11" >&2; exit 1; }
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
unset PYTHONDONTWRITEBYTECODE  # only what is imported gets compiled, and only once

"$python" -m venv "$folder/venv"
PATH=$folder/venv/bin:$PATH
python >"$folder/oldest.txt" <<'PYTHON'
import pathlib, tomllib
for line in tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]["dependencies"]:
    print(line.replace(">=", "==", 1))
print("click<8.2")  # that Typer sets no upper bound, and fails with later releases
PYTHON
# From a copy, so that the build leaves nothing in the clone.
mkdir "$folder/source"
tar -c --exclude='.?*' --exclude=build --exclude=results -- * | tar -x -C "$folder/source"
pip install --quiet --no-compile --only-binary=:all: --constraint "$folder/oldest.txt" \
    "$folder/source" hypothesis msgpack pytest pytest-asyncio pytest-xdist

# Between them, these use every dependency.
(($#)) || set -- -k 'not the_demo and not the_wheel and not approximation' \
    tests/cli/test_commands.py tests/protocol/test_framing.py tests/released/test_decisions.py \
    tests/lab/test_{broker,live,optimum}.py tests/lab/test_sweep.py::test_means_intervals_and_plots \
    tests/node/http/test_{gateway,http_origin}.py tests/scenario/test_{topology_files,traces}.py \
    tests/deploy/test_bundle.py tests/deploy/backends/test_containers.py
pytest -q -n auto -m 'not slow' --disable-warnings "$@"
