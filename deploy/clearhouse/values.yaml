# docs/operations.md explains these. In a Secret's name or key, and in the Kafka user's name,
# {service} stands for the service, and for `topics` in the job that creates the topics.

image:
  repository: clearhouse
  tag: ""  # The chart's appVersion.
  digest: ""  # Wins over the tag.
  pullPolicy: IfNotPresent
  pullSecrets: []

# Required: a Secret of yours, which holds each key below that names no Secret of its own.
secret: ""
serviceToken: {key: service-token}
acceptedServiceTokens: {key: accepted-service-tokens}  # May be absent.
operatorApiKey: {key: operator-api-key}
encryptionKeys: {key: encryption-keys}

postgres:
  url: {key: "{service}-database-url"}
  ca: {secret: "", key: ca.crt}  # With a Secret named, the server must prove its name.

redis:
  url: {key: redis-url}
  ca: {secret: "", key: ca.crt}  # Add ?ssl_ca_certs=/etc/clearhouse/redis/ca.crt to the URL.

kafka:
  brokers: []  # Required.
  replication: 3
  securityProtocol: PLAINTEXT
  saslMechanism: SCRAM-SHA-512
  username: "clearhouse-{service}"
  password: {key: "{service}-kafka-password"}
  ca: {secret: "", key: ca.crt}
  clientCertificate: {secret: "", cert: tls.crt, key: tls.key}
  createTopics: true

# For every service. One of them can have its own of each, under `services`.
defaults:
  replicas: 2  # With autoscaling, the least.
  maxReplicas: 8  # Behind the gateway, more would find no stream to read.
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 384Mi}
  settings: {}  # Those of docs/settings.md, without their prefix: {FEE_PERCENT: 0.5}
  secretSettings: {}  # The same from Secrets: {INVITE_CODE: {key: invite-code}}
  env: {}  # Other variables: {OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"}
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

services:
  gateway:
    maxReplicas: 32
    resources:
      requests: {cpu: 500m, memory: 192Mi}
      limits: {memory: 512Mi}
  ledger: {}
  escrow: {}
  reputation: {}
  webhook-dispatcher: {}
  mediator: {}
  marketplace: {}

ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecret: ""
  annotations: {}

autoscaling:
  enabled: false
  cpuPercent: 70
  # Where the cluster has KEDA, the services that read events also scale by their lag.
  lagEvents: 1000
  prometheusUrl: http://prometheus-operated.monitoring.svc:9090

podDisruptionBudget:
  enabled: true

networkPolicy:
  enabled: true
  callers: []  # The peers that may reach the gateway's public port. Empty is all.
  scrapers: []  # The peers that may reach the internal ports, for their metrics.

monitoring:
  podMonitor: false  # These two need the Prometheus operator.
  alerts: false
  dashboard: false  # A ConfigMap for Grafana's sidecar.
  labels: {}
  manualUrl: docs  # Where the folder docs/ can be read, for the alerts' links.

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  seccompProfile: {type: RuntimeDefault}

securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  runAsNonRoot: true
  capabilities: {drop: [ALL]}
