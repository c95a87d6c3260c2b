# Sourced by the other scripts. `use_venv FOLDER [EXTRAS [PIN...]]` makes a virtual environment in the checkout,
# installs emdm into it with those extras (such as test or fits,plot) and pins (such as numpy==2.0), and puts it first
# on PATH. It installs again only when pyproject.toml or the extras change. Set ROOT to the checkout first, and PYTHON
# to choose an interpreter.

use_venv() {
    venv="$ROOT/$1"
    wanted="$ROOT [${2:-}] $(cksum <"$ROOT/pyproject.toml")"
    project="$ROOT${2:+[$2]}"
    shift $(($# > 1 ? 2 : 1))
    if [ "$(cat "$venv/installed" 2>/dev/null)" != "$wanted" ]; then
        "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
            echo "emdm needs Python 3.11 or later; name one in PYTHON, such as PYTHON=python3.12" >&2
            exit 1
        }
        echo "Installing emdm into $venv" >&2
        "${PYTHON:-python3}" -m venv "$venv" >&2 &&
            "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$project" "$@" >&2 ||
            exit 1
        printf '%s\n' "$wanted" >"$venv/installed"
    fi
    PATH="$venv/bin:$PATH"
    export PATH
}
