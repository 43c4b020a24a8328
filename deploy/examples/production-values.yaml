# An Ingress, autoscaling, traces, and the Prometheus operator in the namespace `monitoring`.
secret: clearhouse
ingress:
  enabled: true
  className: nginx
  host: exchange.example.com
  annotations:
    cert-manager.io/cluster-issuer: letsencrypt
    nginx.ingress.kubernetes.io/proxy-body-size: 16m
autoscaling: {enabled: true}
monitoring: {podMonitor: true, alerts: true, dashboard: true}
networkPolicy:
  callers:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: ingress-nginx}}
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
      TRUSTED_PROXIES: 10.0.0.0/8  # The network of the Ingress's pods.
  escrow:
    settings:
      DISPUTE_DEADLINE_SECONDS: 604800  # A week.
