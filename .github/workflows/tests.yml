name: Tests

on:
  push: {branches: [main]}
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  # The linters and all tests, with the chart on an API server. The script expects Debian.
  all:
    runs-on: ubuntu-24.04
    container:
      image: python:3.11-bookworm
      options: --init --shm-size=1g
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with: {fetch-depth: 0}  # The upgrade tests take the last release from the history.
      - uses: mamba-org/setup-micromamba@v2
        with: {init-shell: none, generate-run-shell: false, micromamba-binary-path: /usr/local/bin/micromamba}
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run

  # The runner has a Docker engine, so the system tests run on Apache Kafka, PostgreSQL and Redis.
  apache-kafka:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with: {fetch-depth: 0}
      - uses: actions/setup-python@v6
        with: {python-version: "3.11"}
      - run: docker info
      - run: make test ARGS="tests/system tests/sdk tests/x402"

  # All system tests on Apache Kafka 4, and those that need three brokers.
  native:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with: {fetch-depth: 0}
      - uses: actions/setup-python@v6
        with: {python-version: "3.11"}
      - run: make test-native

  kind:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: azure/setup-helm@v4
      - uses: helm/kind-action@v1
        with: {cluster_name: kind}
      - run: deploy/try-on-kind.sh
      - if: failure()
        run: kubectl --namespace clearhouse logs --selector app.kubernetes.io/name=clearhouse --prefix
