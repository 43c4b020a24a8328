# The commands that a page's reader runs and the tests cannot, because they take minutes.
# Each stand-in does the same job by quicker means. test_pages.py sets the MANUAL_ variables.

# A real venv, without the seconds that it takes to put pip in it.
python3() {
  if [ "$1 $2" = "-m venv" ]; then
    "$MANUAL_PYTHON" -m venv --without-pip "${@:3}"
  else
    command python3 "$@"
  fi
}

# A real install of the clone's wheel into the active venv, with only the extras that are named.
pip() {
  local extras=${2#~/clearhouse}
  if [ "$1" != install ] || [ $# != 2 ] || [ "$extras" = "$2" ] || [ -z "$VIRTUAL_ENV" ]; then
    echo "There is a rule only for: pip install ~/clearhouse[...], in a venv"
    return 1
  fi
  _install "$VIRTUAL_ENV" "$extras"
}

# `demo` and `dev` run their recipes, on the extras that the Makefile would install.
# The other targets run tests or benchmarks, so they only have to exist.
make() {
  local make=(command make --no-print-directory --file "$MANUAL_CLONE/Makefile")
  local planned extras
  planned=$("${make[@]}" --dry-run --always-make --directory "$MANUAL_CLONE" "$@") || return
  case $1 in demo | dev)
    extras=$(grep -oP -- '--editable "\.\[\K\w+' <<<"$planned" | paste -sd,)
    python3 -m venv .venv && _install .venv "[$extras]" &&
      "${make[@]}" --assume-old .venv/.installed-exchange "$@"
  esac
}

# uv needs the real home for its cache and its index.
_install() {
  HOME=$MANUAL_HOME "$MANUAL_PYTHON" -m uv --quiet pip install --python "$1" \
    --constraint "$MANUAL_CLONE/requirements.lock" "clearhouse$2 @ $MANUAL_WHEEL"
}
