# shellcheck shell=bash
# What the other scripts share. Source it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export root

fail() {
    echo "$(basename "$0"): $*" >&2
    exit 1
}

# shellcheck disable=SC2034
petsc_packages=(gcc libc6-dev libopenblas0-pthread openmpi-bin python3-dev
    python3-petsc4py-complex python3-venv)

is_installed() {
    local package
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            return 1
    done
}

# Install those of the named Debian packages that are missing.
need_packages() {
    local package missing=() as_root=()
    command -v dpkg-query >/dev/null || fail "this needs Debian or Ubuntu, and the packages $*."
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# make_venv PYTHON DIR: a virtual environment with pip, made without root.
make_venv() {
    local python=$1 venv=$2 wheel
    "$venv/bin/python" -m pip --version &>/dev/null && return
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "mpifwi needs Python 3.11 or later. Name one with PYTHON=/path/to/python."
    if "$python" -c 'import ensurepip' 2>/dev/null; then
        "$python" -m venv "$venv"
        return
    fi
    # Debian keeps ensurepip in a package of its own. Any other pip will do, or Debian's wheel.
    "$python" -m venv --without-pip "$venv"
    if "$python" -m pip --python "$venv/bin/python" install --quiet pip 2>/dev/null; then
        return
    fi
    (cd "$venv" && apt-get download -qq python3-pip-whl && dpkg-deb -x python3-pip-whl*.deb deb) ||
        fail "$python has no pip. As root, run: apt-get install python3-venv"
    wheel=$(echo "$venv"/deb/usr/share/python-wheels/pip-*.whl)
    "$venv/bin/python" "$wheel/pip" install --quiet --no-index "$wheel"
    rm -r "$venv/deb" "$venv"/python3-pip-whl*.deb
}
