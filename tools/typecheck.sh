#!/usr/bin/env bash
# mypy cannot follow setuptools' package-dir mapping, so it reads links laid out as installed.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/mmopt"
ln -s "$root"/mmopt/*.py "$root"/{algorithms,benchmarks,stats,experiments} "$scratch/mmopt/"
cd "$scratch"
"${1:-mypy}" --config-file "$root/pyproject.toml" --cache-dir "$root/.mypy_cache" -p mmopt
