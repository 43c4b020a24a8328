# docs/guides/install.md explains these. In a Secret's name or key, in Kafka's logins and under
# serviceAccount, {service} stands for the service, and for `topics` in the Jobs that create and widen the topics.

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
  saslMechanism: SCRAM-SHA-512  # Or SCRAM-SHA-256, PLAIN or OAUTHBEARER.
  username: "clearhouse-{service}"
  password: {key: "{service}-kafka-password"}
  oauth:  # For OAUTHBEARER, give one of tokenUrl, tokenAudience and tokenPath.
    tokenUrl: ""  # Issues tokens for the client below.
    clientId: "clearhouse-{service}"
    clientSecret: {key: "{service}-kafka-client-secret"}
    scope: ""
    tokenAudience: ""  # Logs in with a token of the pod's service account, for this audience.
    tokenPath: ""  # A token that you mount with extraVolumes.
  ca: {secret: "", key: ca.crt}
  clientCertificate: {secret: "", cert: tls.crt, key: tls.key}
  createTopics: true

serviceAccount:
  create: false  # Hooks run before it exists, so they get a copy whose name ends in -hook.
  name: ""  # With create, it is named after the release. Without, pods use the default account.
  annotations: {}
  automountToken: false  # Clearhouse never calls the Kubernetes API, but a sidecar may.

# For every service and its Jobs. One of them can have its own of each, under `services`.
defaults:
  replicas: 2  # With autoscaling, the least.
  maxReplicas: 8  # Behind the gateway, more than there are streams would find none to read.
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 384Mi}
  settings: {}  # Those of docs/reference/settings.md, without their prefix: {FEE_PERCENT: 0.5}
  secretSettings: {}  # The same from Secrets: {INVITE_CODE: {key: invite-code}}
  env: {}  # Other variables: {OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318"}
  podAnnotations: {}  # Not on Jobs, since a sidecar that one injects may never end.
  podLabels: {}
  priorityClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  extraVolumes: []
  extraVolumeMounts: []
  extraContainers: []  # In a Job they end when its command does, which needs Kubernetes 1.29.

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

jobs:
  enabled: true  # The CronJobs for the audit, recovery and repairs.
  auditSchedule: "17 3 * * *"  # If empty, the audit runs only when you start it.
  archive:
    claim: ""  # A PersistentVolumeClaim for the archive files. Without one, nothing is archived.
    olderThan: 400d
    schedule: "17 1 * * 0"  # If empty, it runs only when you start it.
  overrides: {}  # Any of the values under `defaults`, for these Jobs and the hooks.

ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecret: ""
  annotations: {}

httpRoute:  # For the Gateway API. The Gateway ends TLS.
  enabled: false
  parentRefs: []  # [{name: public, namespace: gateways, sectionName: https}]
  hostnames: []
  annotations: {}

# An upgrade keeps a number of replicas that kubectl or an autoscaler has set. With this, it sets
# `replicas` again, and Helm 4 needs --force-conflicts.
enforceReplicas: false

autoscaling:
  enabled: false
  cpuPercent: 70
  # With true, the services that read events also scale by their lag, through KEDA. If it is not
  # set, a release keeps the ScaledObjects that it has, and gets no new ones.
  keda: null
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
  labels: {}  # Those that your Prometheus selects, such as {release: kube-prometheus-stack}.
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
