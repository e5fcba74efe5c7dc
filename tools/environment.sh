# Sourced by the other tools. `use_environment NAME [EXTRAS]` makes the virtual environment NAME in
# the checkout if need be, and puts it first on the path. It writes only to standard error.

root=$(CDPATH= cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)

fail() {
    echo "error: $1" >&2
    exit 2
}

find_python() {
    local candidate candidates=(python3 python python3.14 python3.13 python3.12 python3.11)
    [[ -z ${PYTHON:-} ]] || candidates=("$PYTHON")
    for candidate in "${candidates[@]}"; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    return 1
}

use_environment() {
    local environment=$root/$1 extras=${2:+[$2]} python wanted
    # The stamp is written last, so an install that was cut short is made again.
    # So is one whose checkout has moved or whose requirements have changed.
    wanted="$root $(cksum <"$root/setup.cfg")"
    if [[ ! -x $environment/bin/python || $(cat "$environment/stamp" 2>/dev/null) != "$wanted" ]]; then
        python=$(find_python) || fail "pysip needs Python 3.11 or later; name one in the variable PYTHON"
        echo "Installing pysip and its dependencies in $environment" >&2
        "$python" -m venv --clear "$environment" >&2 ||
            fail "cannot make a virtual environment; on Debian and Ubuntu, install python3-venv"
        "$environment/bin/python" -m pip install --quiet --disable-pip-version-check \
            --editable "$root$extras" >&2 || fail "pip could not install the dependencies"
        echo "$wanted" >"$environment/stamp"
    fi
    export PATH=$environment/bin:$PATH
}
