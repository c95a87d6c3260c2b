# Sourced by test-windows and test-arm, after they set ROOT and SYSTEM. They define `guest`, which runs the other
# system's Python. Nothing is installed on this machine: all lies in STORE, with the compiled kernels, for the next run.

STORE=${EMDM_TEST_STORE:-${XDG_CACHE_HOME:-$HOME/.cache}/emdm-test}/$SYSTEM
mkdir -p "$STORE"
cd "$ROOT" || exit
unset PYTHONDONTWRITEBYTECODE # or every emulated process compiles all that it imports
unset CI # the programs that judge the outputs are out of reach there, so their tests are skipped
. scripts/venv.sh
python -c 'import pytest, rawpy' 2>/dev/null || use_venv .venv-test dev

# once STEP [KEY]: call the function STEP, unless it has succeeded before with the same KEY.
once() {
    if [ "$(cat "$STORE/$1.done" 2>/dev/null)" != "done ${2:-}" ]; then
        echo "Setting up $1 in $STORE" >&2
        "$1" >&2
        echo "done ${2:-}" >"$STORE/$1.done"
    fi
}

# debian FOLDER ARCHITECTURE PACKAGE...: unpack them with their dependencies, by an apt that has a state of its own.
debian() {
    local folder=$1 architecture=$2 state=$STORE/apt
    shift 2
    rm -rf "$state"
    mkdir -p "$folder" "$state/lists/partial" "$state/archives/partial"
    touch "$state/status"
    [ "$architecture" != "$(dpkg --print-architecture)" ] || cp /var/lib/dpkg/status "$state"
    cat >"$state/config" <<END
Dir { State "$state"; State::status "$state/status"; Cache "$state"; };
APT { Architecture "$architecture"; Install-Recommends "false"; Sandbox::User "$(id -un)"; };
#clear APT::Architectures;
#clear APT::Update::Post-Invoke;
APT::Architectures { "$architecture"; };
END
    apt-get -qq -c "$state/config" update
    apt-get -qq -c "$state/config" --download-only --reinstall install "$@"
    find "$state/archives" -name '*.deb' -exec dpkg-deb --extract {} "$folder" \;
    rm -r "$state"
}

# What emdm and its tests need, at this machine's versions, so that only the system differs.
requirements() {
    python - <<'END'
import re, tomllib
from importlib.metadata import version

with open("pyproject.toml", "rb") as file:
    needed = tomllib.load(file)["project"]["dependencies"]
for name in *(re.match(r"[\w-]+", line)[0] for line in needed), "astropy", "hypothesis", "pytest", "scikit-image", "matplotlib":
    print(f"{name}=={version(name)}")
END
}

# wheels FOLDER PIP-ARGUMENT...
wheels() {
    requirements | python -m pip install --quiet --upgrade --no-compile --only-binary :all: -r /dev/stdin --target "$@"
}

# check TOLERANCE [ARGUMENT...]. With no arguments: the tests in the array SUBSET, then the pixels against this machine's.
check() {
    local tolerance=$1 status=0
    shift
    case ${1:-} in
    python) guest "${@:2}" ;;
    pixels)
        rm -rf "$STORE/pixels"
        PYTHONPATH=$ROOT:$ROOT/scripts python scripts/platforms/pixels.py make "$STORE/pixels"
        guest scripts/platforms/pixels.py compare "$STORE/pixels" "$tolerance"
        ;;
    "")
        unset EMDM_TEST_DATA
        guest -m pytest -p no:cacheprovider -q --tb short --durations 8 "${SUBSET[@]}" || status=$?
        check "$tolerance" pixels
        return $status
        ;;
    *) guest -m pytest -p no:cacheprovider "$@" ;;
    esac
}
