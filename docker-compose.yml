# The whole exchange on one Docker host. See docs/guides/install.md.
#   deploy/compose/secrets.sh && docker compose up --build --wait

x-image: &image
  image: clearhouse:local
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-migration: &migration
  <<: *image
  restart: on-failure:5
  depends_on:
    postgres: {condition: service_healthy}
    topics: {condition: service_completed_successfully}

x-service: &service
  <<: *image
  restart: unless-stopped
  stop_grace_period: 20s
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - >-
        import os, urllib.request;
        urllib.request.urlopen(f"http://127.0.0.1:{os.environ['A2A_EXCHANGE_PORT']}/ready")
    interval: 5s
    timeout: 5s
    start_period: 60s

x-kafka: &kafka
  A2A_EXCHANGE_KAFKA: kafka:9092
  A2A_EXCHANGE_KAFKA_REPLICATION: "1"
  A2A_EXCHANGE_STREAMS: ${A2A_EXCHANGE_STREAMS:-8}

x-settings: &settings
  <<: *kafka
  A2A_EXCHANGE_HOST: 0.0.0.0
  A2A_EXCHANGE_DUAL_STACK: "true"
  A2A_EXCHANGE_SERVICE_TOKEN: ${CLEARHOUSE_SERVICE_TOKEN:?run deploy/compose/secrets.sh}
  A2A_EXCHANGE_GATEWAY_URL: http://gateway:3100
  A2A_EXCHANGE_LEDGER_URL: http://ledger:3101
  A2A_EXCHANGE_ESCROW_URL: http://escrow:3102
  A2A_EXCHANGE_REPUTATION_URL: http://reputation:3103
  A2A_EXCHANGE_WEBHOOK_DISPATCHER_URL: http://webhook-dispatcher:3104
  A2A_EXCHANGE_MEDIATOR_URL: http://mediator:3105
  A2A_EXCHANGE_MARKETPLACE_URL: http://marketplace:3106
  OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-}

services:
  # All that uses the image waits for this, so it is built once.
  topics:
    <<: *image
    build: {context: ., dockerfile: deploy/Dockerfile}
    command: [topics, --create]
    environment: *kafka
    depends_on:
      kafka: {condition: service_healthy}

  gateway-migration:
    <<: *migration
    command: [migrate, gateway]
    environment:
      A2A_EXCHANGE_DATABASE_URL: &gateway postgresql://gateway:${CLEARHOUSE_GATEWAY_PASSWORD:?run deploy/compose/secrets.sh}@postgres:5432/gateway
  gateway:
    <<: *service
    command: [serve, gateway]
    environment:
      <<: *settings
      A2A_EXCHANGE_DATABASE_URL: *gateway
      A2A_EXCHANGE_PORT: "3000"
      A2A_EXCHANGE_INTERNAL_PORT: "3100"
      A2A_EXCHANGE_OPERATOR_API_KEY: ${CLEARHOUSE_OPERATOR_API_KEY:?run deploy/compose/secrets.sh}
      A2A_EXCHANGE_REDIS_URL: redis://redis:6379
      A2A_EXCHANGE_ENCRYPTION_KEYS: ${CLEARHOUSE_ENCRYPTION_KEYS:?run deploy/compose/secrets.sh}
    ports: ["127.0.0.1:3000:3000"]
    depends_on:
      gateway-migration: {condition: service_completed_successfully}
      redis: {condition: service_healthy}

  ledger-migration:
    <<: *migration
    command: [migrate, ledger]
    environment:
      A2A_EXCHANGE_DATABASE_URL: &ledger postgresql://ledger:${CLEARHOUSE_LEDGER_PASSWORD:?run deploy/compose/secrets.sh}@postgres:5432/ledger
  ledger:
    <<: *service
    command: [serve, ledger]
    environment:
      <<: *settings
      A2A_EXCHANGE_DATABASE_URL: *ledger
      A2A_EXCHANGE_PORT: "3101"
    depends_on:
      ledger-migration: {condition: service_completed_successfully}

  escrow-migration:
    <<: *migration
    command: [migrate, escrow]
    environment:
      A2A_EXCHANGE_DATABASE_URL: &escrow postgresql://escrow:${CLEARHOUSE_ESCROW_PASSWORD:?run deploy/compose/secrets.sh}@postgres:5432/escrow
  escrow:
    <<: *service
    command: [serve, escrow]
    environment:
      <<: *settings
      A2A_EXCHANGE_DATABASE_URL: *escrow
      A2A_EXCHANGE_PORT: "3102"
    depends_on:
      escrow-migration: {condition: service_completed_successfully}

  reputation-migration:
    <<: *migration
    command: [migrate, reputation]
    environment:
      A2A_EXCHANGE_DATABASE_URL: &reputation postgresql://reputation:${CLEARHOUSE_REPUTATION_PASSWORD:?run deploy/compose/secrets.sh}@postgres:5432/reputation
  reputation:
    <<: *service
    command: [serve, reputation]
    environment:
      <<: *settings
      A2A_EXCHANGE_DATABASE_URL: *reputation
      A2A_EXCHANGE_PORT: "3103"
    depends_on:
      reputation-migration: {condition: service_completed_successfully}

  webhook-dispatcher-migration:
    <<: *migration
    command: [migrate, webhook-dispatcher]
    environment:
      A2A_EXCHANGE_DATABASE_URL: &webhook-dispatcher postgresql://webhook_dispatcher:${CLEARHOUSE_WEBHOOK_DISPATCHER_PASSWORD:?run deploy/compose/secrets.sh}@postgres:5432/webhook_dispatcher
  webhook-dispatcher:
    <<: *service
    command: [serve, webhook-dispatcher]
    environment:
      <<: *settings
      A2A_EXCHANGE_DATABASE_URL: *webhook-dispatcher
      A2A_EXCHANGE_PORT: "3104"
      A2A_EXCHANGE_ENCRYPTION_KEYS: ${CLEARHOUSE_ENCRYPTION_KEYS:?run deploy/compose/secrets.sh}
    depends_on:
      webhook-dispatcher-migration: {condition: service_completed_successfully}

  mediator-migration:
    <<: *migration
    command: [migrate, mediator]
    environment:
      A2A_EXCHANGE_DATABASE_URL: &mediator postgresql://mediator:${CLEARHOUSE_MEDIATOR_PASSWORD:?run deploy/compose/secrets.sh}@postgres:5432/mediator
  mediator:
    <<: *service
    command: [serve, mediator]
    environment:
      <<: *settings
      A2A_EXCHANGE_DATABASE_URL: *mediator
      A2A_EXCHANGE_PORT: "3105"
    depends_on:
      mediator-migration: {condition: service_completed_successfully}

  marketplace-migration:
    <<: *migration
    command: [migrate, marketplace]
    environment:
      A2A_EXCHANGE_DATABASE_URL: &marketplace postgresql://marketplace:${CLEARHOUSE_MARKETPLACE_PASSWORD:?run deploy/compose/secrets.sh}@postgres:5432/marketplace
  marketplace:
    <<: *service
    command: [serve, marketplace]
    environment:
      <<: *settings
      A2A_EXCHANGE_DATABASE_URL: *marketplace
      A2A_EXCHANGE_PORT: "3106"
      A2A_EXCHANGE_ENCRYPTION_KEYS: ${CLEARHOUSE_ENCRYPTION_KEYS:?run deploy/compose/secrets.sh}
    depends_on:
      marketplace-migration: {condition: service_completed_successfully}

  # For the commands that need every database: docker compose run --rm ops audit
  ops:
    <<: *image
    profiles: [ops]
    command: [audit]
    environment:
      <<: *kafka
      A2A_EXCHANGE_GATEWAY_DATABASE_URL: *gateway
      A2A_EXCHANGE_LEDGER_DATABASE_URL: *ledger
      A2A_EXCHANGE_ESCROW_DATABASE_URL: *escrow
      A2A_EXCHANGE_REPUTATION_DATABASE_URL: *reputation
      A2A_EXCHANGE_WEBHOOK_DISPATCHER_DATABASE_URL: *webhook-dispatcher
      A2A_EXCHANGE_MEDIATOR_DATABASE_URL: *mediator
      A2A_EXCHANGE_MARKETPLACE_DATABASE_URL: *marketplace

  kafka:
    image: apache/kafka:4.3.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:9092"]
      interval: 10s
      timeout: 20s
      start_period: 60s

  postgres:
    image: postgres:17.6
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${CLEARHOUSE_POSTGRES_PASSWORD:?run deploy/compose/secrets.sh}
      GATEWAY_PASSWORD: ${CLEARHOUSE_GATEWAY_PASSWORD:?run deploy/compose/secrets.sh}
      LEDGER_PASSWORD: ${CLEARHOUSE_LEDGER_PASSWORD:?run deploy/compose/secrets.sh}
      ESCROW_PASSWORD: ${CLEARHOUSE_ESCROW_PASSWORD:?run deploy/compose/secrets.sh}
      REPUTATION_PASSWORD: ${CLEARHOUSE_REPUTATION_PASSWORD:?run deploy/compose/secrets.sh}
      WEBHOOK_DISPATCHER_PASSWORD: ${CLEARHOUSE_WEBHOOK_DISPATCHER_PASSWORD:?run deploy/compose/secrets.sh}
      MEDIATOR_PASSWORD: ${CLEARHOUSE_MEDIATOR_PASSWORD:?run deploy/compose/secrets.sh}
      MARKETPLACE_PASSWORD: ${CLEARHOUSE_MARKETPLACE_PASSWORD:?run deploy/compose/secrets.sh}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./deploy/compose/databases.sh:/docker-entrypoint-initdb.d/databases.sh:ro
    healthcheck:
      # Over TCP, which the server that runs the first setup does not listen on.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 5s
      start_period: 30s

  redis:
    image: redis:7.4.5
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  otel-collector:
    image: otel/opentelemetry-collector:0.135.0
    profiles: [observability]
    volumes: ["./deploy/compose/collector.yaml:/etc/otelcol/config.yaml:ro"]

  jaeger:
    image: jaegertracing/jaeger:2.10.0
    profiles: [observability]
    ports: ["127.0.0.1:16686:16686"]

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [observability]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/compose/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/clearhouse/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    image: grafana/grafana:12.1.1
    profiles: [observability]
    ports: ["127.0.0.1:3001:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${CLEARHOUSE_GRAFANA_PASSWORD:?run deploy/compose/secrets.sh}
    volumes:
      - ./deploy/compose/grafana-sources.yaml:/etc/grafana/provisioning/datasources/clearhouse.yaml:ro
      - ./deploy/compose/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/clearhouse.yaml:ro
      - ./deploy/clearhouse/files/dashboard.json:/etc/clearhouse/dashboard.json:ro

volumes:
  kafka:
  postgres:
