# A route on a Gateway in the namespace `gateways`, autoscaling with KEDA, traces, and
# kube-prometheus-stack in the namespace `monitoring`.
secret: clearhouse
httpRoute:
  enabled: true
  parentRefs: [{name: public, namespace: gateways, sectionName: https}]
  hostnames: [exchange.example.com]
autoscaling: {enabled: true, keda: true}
monitoring:
  podMonitor: true
  alerts: true
  dashboard: true
  labels: {release: kube-prometheus-stack}  # The name of its Helm release. It ignores all else.
networkPolicy:
  callers:  # Where the Gateway's proxies run.
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: gateways}}
  scrapers:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}
defaults:
  env:
    OTEL_EXPORTER_OTLP_ENDPOINT: http://collector.monitoring:4318
    OTEL_TRACES_SAMPLER: traceidratio
    OTEL_TRACES_SAMPLER_ARG: 0.01
services:
  gateway:
    settings:
      STARTER_TOKENS: 0
      APPROVAL_THRESHOLD: 100000  # A larger sum needs a second treasurer.
      DESTINATION_WAIT_SECONDS: 86400  # A day.
      TRUSTED_PROXIES: 10.0.0.0/8  # The network of the Gateway's proxies.
  escrow:
    settings:
      DISPUTE_DEADLINE_SECONDS: 604800  # A week.
