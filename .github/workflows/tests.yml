name: Tests

on:
  push: {branches: [main]}
  pull_request:

permissions:
  contents: read

jobs:
  # The runner has a Docker engine, so the system tests run on Apache Kafka, PostgreSQL and Redis.
  apache-kafka:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with: {python-version: "3.11"}
      - run: docker info
      - run: make check-lock lint test ARGS="tests/unit tests/system tests/sdk tests/x402"

  kind:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: helm/kind-action@v1
        with: {cluster_name: kind}
      - run: deploy/try-on-kind.sh
      - if: failure()
        run: kubectl --namespace clearhouse logs --selector app.kubernetes.io/name=clearhouse --prefix
