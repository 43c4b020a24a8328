PYTHON ?= python3
DOCS_PORT ?= 8080
BIN := .venv/bin
PYTHON_VERSIONS := 3.11 3.12 3.13 3.14
# Each file marks an install into .venv, and the last install includes the others.
EXCHANGE := .venv/.installed-exchange
CHAIN := .venv/.installed-chain
DOCS := .venv/.installed-docs
INSTALLED := .venv/.installed
# The tests start hundreds of processes, each of which would otherwise compile the same modules.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest
PROTOC := $(BIN)/python -m grpc_tools.protoc -Iproto proto/clearhouse_contracts/*.proto
# The messages as users know them. `make proto` moves it on, but only by compatible changes.
BASELINE := proto/baseline.binpb

.PHONY: demo dev engines x402 test test-quick test-surroundings test-native lint lint-typescript
.PHONY: curve trace bench kafka-clients growth search telemetry books footprint
.PHONY: endurance overload chaos simulate market proto openapi docs docs-serve lock check-lock

demo: $(EXCHANGE)  ## A payment, a refund and a dispute on a throw-away exchange
	@$(BIN)/clearhouse demo

dev: $(EXCHANGE)  ## The whole exchange on port 3000, with its data in .clearhouse/
	@exec $(BIN)/clearhouse dev $(ARGS)

engines: $(EXCHANGE)  ## Apache Kafka, PostgreSQL and Valkey, for `make dev ARGS="--engines native"`
	@deploy/engines/install.sh

x402: $(CHAIN)  ## Paid calls, a deposit and a withdrawal, on a throw-away chain and exchange
	@$(BIN)/python examples/x402_tour.py

test: $(INSTALLED)  ## All tests; ARGS goes to pytest
	$(PYTEST) --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

test-quick: $(INSTALLED)  ## The tests that need no server
	$(PYTEST) --quick --numprocesses 2 --dist worksteal $(ARGS)

test-surroundings: $(INSTALLED)  ## The system tests behind PgBouncer and on the Tansu broker
	$(PYTEST) tests/system --pgbouncer --broker tansu $(ARGS)

test-native: $(INSTALLED) engines  ## The system tests on Apache Kafka, and those of three brokers
	$(PYTEST) tests/system --engines native --numprocesses 2 --dist loadfile $(ARGS)
	$(PYTEST) tests/native --engines native $(ARGS)

lint: $(INSTALLED)  ## Style, types, import borders and the bus messages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf format --diff --exit-code
	$(BIN)/buf breaking --against $(BASELINE)
	@fresh=$$(mktemp -d) && $(PROTOC) --python_out=$$fresh --pyi_out=$$fresh && \
		for file in $$fresh/*/*; do cmp $$file libs/contracts/$${file#$$fresh/} || exit 1; done \
		&& rm -r $$fresh

lint-typescript:  ## Style, and the npm package's types. The tests check the types of their clients
	cd libs/x402-typescript && npm ci --no-audit --no-fund && npm run lint
	cd tests/interop/typescript && npm ci --no-audit --no-fund && npx biome ci

curve: $(INSTALLED) engines  ## 1 to 128 clients on Apache Kafka, beside the baseline and the last release
	$(BIN)/python -m benchmarks.curve $(ARGS)

trace: $(INSTALLED) engines  ## Each step of an idle create and release, on Apache Kafka
	$(BIN)/python -m benchmarks.trace $(ARGS)

bench: $(INSTALLED)  ## A throw-away exchange and a bare endpoint, in turns
	$(BIN)/python -m benchmarks.compare $(ARGS)

kafka-clients: $(INSTALLED) engines  ## Our producer and consumer against aiokafka's, on Apache Kafka
	$(BIN)/python -m benchmarks.kafka_clients $(ARGS)

growth: $(INSTALLED)  ## An exchange with a million escrows against an empty one
	$(BIN)/python -m benchmarks.growth $(ARGS)

books: $(INSTALLED)  ## Statements and the trial balance, with a million escrows
	$(BIN)/python -m benchmarks.books $(ARGS)

footprint: $(INSTALLED)  ## The bytes that a lifecycle leaves on disk, against the last release
	$(BIN)/python -m benchmarks.footprint $(ARGS)

search: $(INSTALLED)  ## Searches among 100,000 providers against 10,000
	$(BIN)/python -m benchmarks.search $(ARGS)

telemetry: $(INSTALLED)  ## What metrics and traces cost
	$(BIN)/python -m benchmarks.telemetry $(ARGS)

endurance: $(INSTALLED)  ## Processor time and memory, at rest and over ten minutes of load
	$(BIN)/python -m benchmarks.endurance $(ARGS)

overload: $(INSTALLED)  ## Five times the load that it can serve, and the memory that takes
	$(BIN)/python -m benchmarks.overload $(ARGS)

chaos: $(INSTALLED)  ## Kill, freeze and wipe parts of a loaded exchange, then check its books
	$(BIN)/python -m tests.chaos.run $(ARGS)

simulate: $(INSTALLED)  ## The rules of escrow and ledger against a model; ARGS="--seed 7" replays one run
	$(BIN)/python -m tests.simulator $(ARGS)

market: $(EXCHANGE)  ## Cheats and honest agents on the real rules; ARGS="--help" lists its parts
	$(BIN)/python -m benchmarks.market $(ARGS)

proto: $(INSTALLED)  ## Regenerate the Python messages from proto/
	$(BIN)/buf breaking --against $(BASELINE)
	$(BIN)/buf build --exclude-source-info --output $(BASELINE)
	$(PROTOC) --python_out=libs/contracts --pyi_out=libs/contracts

openapi: $(INSTALLED)  ## Regenerate openapi.json from the gateway's routes
	$(BIN)/python -m clearhouse_gateway.server.openapi > openapi.json.new \
		&& mv openapi.json.new openapi.json || { rm -f openapi.json.new; exit 1; }

docs: $(DOCS)  ## The manual as a website, in site/. A broken link fails the build
	@$(BIN)/python -m website $(ARGS)

docs-serve: docs  ## Builds that website, and serves it on port 8080
	@exec $(BIN)/python -m http.server --bind 127.0.0.1 --directory site $(DOCS_PORT)

lock:  ## Pin the versions that pyproject.toml allows
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras --group dev pyproject.toml --output-file requirements.lock

check-lock: $(EXCHANGE)  ## Each pin installs without a compiler, on each supported Python
	@for version in $(PYTHON_VERSIONS); do echo "Python $$version"; \
		$(BIN)/uv pip compile --quiet --python $(BIN)/python --python-version $$version \
			--only-binary :all: --no-binary immutables requirements.lock >/dev/null || exit 1; \
	done

define install
@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Clearhouse needs Python 3.11 or later: make PYTHON=python3.11 ...")'
@echo "Installing into .venv"
@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
@$(BIN)/pip install --quiet --disable-pip-version-check "$$(grep '^uv==' requirements.lock)"
@$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
	--constraint requirements.lock $(1)
endef

# The README's agents run beside `make dev`, and need the a2a extra.
$(EXCHANGE): pyproject.toml requirements.lock
	$(call install,--editable ".[local]" --editable ".[a2a]")
	@touch $@

$(CHAIN): pyproject.toml requirements.lock
	$(call install,--editable ".[local]" --editable ".[x402]" --group chain)
	@touch $(EXCHANGE) $@

$(DOCS): pyproject.toml requirements.lock
	$(call install,--editable . --group docs)
	@touch $@

$(INSTALLED): pyproject.toml requirements.lock
	$(call install,--editable . --requirement requirements.lock)
	@touch $(EXCHANGE) $(CHAIN) $(DOCS) $@
