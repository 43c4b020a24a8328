#!/usr/bin/env bash
# Gets what `clearhouse dev --engines native` runs, unless the machine has it. `make engines` calls it.
# Kafka comes from Apache's Maven artifacts. The rest comes from conda-forge into the venv if
# micromamba is installed, and otherwise from Debian's packages.
set -euo pipefail
cd "$(dirname "$0")/../.."
opt="$PWD/.venv/opt"
export PATH="$opt/engines/bin:$PATH"

# Asks the function by which `clearhouse dev` finds a program.
finds() { .venv/bin/python -c "from clearhouse_cli.local import native; native.$1()" 2>/dev/null; }
has_kafka() { [[ -n ${KAFKA_HOME:-} ]] || cmp -s deploy/engines/pom.xml "$opt/kafka/pom.xml"; }

conda=() debian=()
finds java || conda+=(openjdk=17) debian+=(default-jre-headless)
finds newest_postgres || conda+=(postgresql) debian+=(postgresql)
finds redis_server || conda+=(valkey-server) debian+=(redis-server)
has_kafka || command -v mvn >/dev/null || conda+=(maven) debian+=(maven)

if ((${#conda[@]})) && command -v micromamba >/dev/null; then
    [[ -d $opt/engines ]] && action=install || action=create
    micromamba "$action" --yes --quiet --prefix "$opt/engines" --channel conda-forge "${conda[@]}"
elif ((${#debian[@]})) && command -v apt-get >/dev/null; then
    as_root=()
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
        --no-install-recommends "${debian[@]}"
elif ((${#conda[@]})); then
    echo "Install micromamba, or these by your own means: ${conda[*]}" >&2
    exit 1
fi

if ! has_kafka; then
    echo "Fetching Apache Kafka into .venv/opt/kafka"
    rm -rf "$opt/kafka"
    mvn --quiet --batch-mode --file deploy/engines/pom.xml dependency:copy-dependencies \
        "-DoutputDirectory=$opt/kafka/libs"
    cp deploy/engines/pom.xml "$opt/kafka/"
fi
echo 'The engines are ready. Start them with: make dev ARGS="--engines native"'
