#!/bin/bash
# Usage: [BUILD=dir] scripts/docs.sh
# Builds the manual as HTML in BUILD/docs: Doxygen reads the headers, and Sphinx joins that with the pages and the Python docstrings.
set -euo pipefail
cd "$(dirname "$0")/.."
build=$(realpath -m "${BUILD:-build}")
export DOCS_WORK=$build/docs-work PYTHONDONTWRITEBYTECODE=1
python=${PYTHON:-$(scripts/python.sh sphinx breathe)}

rm -rf "$build/docs" "$DOCS_WORK"
mkdir -p "$DOCS_WORK"
doxygen docs/site/Doxyfile
"$python" -m sphinx -q -W --keep-going -c docs/site -d "$DOCS_WORK/doctrees" docs "$build/docs"
echo "The manual starts at $build/docs/index.html"
