#!/bin/sh
# Adds to .env each secret of docker-compose.yml that it lacks, with a random value.
set -eu
cd "$(dirname "$0")/../.."
umask 077
touch .env
for name in $(grep -o 'CLEARHOUSE_[A-Z_]*' docker-compose.yml | sort -u); do
    grep -q "^$name=" .env && continue
    case $name in *_API_KEY) prefix=ate_ ;; *) prefix= ;; esac
    [ -z "$(tail -c 1 .env)" ] || echo >> .env
    echo "$name=$prefix$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" >> .env
done
