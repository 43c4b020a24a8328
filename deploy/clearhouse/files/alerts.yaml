# Installed rules link to docs/alerts.md, so that page must not move.
groups:
  - name: clearhouse
    rules:
      - alert: ClearhouseServiceDown
        expr: |
          max by (namespace, component) (clearhouse_ready) == 0
          or absent(clearhouse_ready{component="gateway"})
          or absent(clearhouse_ready{component="ledger"})
          or absent(clearhouse_ready{component="escrow"})
          or absent(clearhouse_ready{component="reputation"})
          or absent(clearhouse_ready{component="webhook-dispatcher"})
          or absent(clearhouse_ready{component="mediator"})
          or absent(clearhouse_ready{component="marketplace"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No replica of {{ $labels.component }} is ready."
          runbook_url: docs/alerts.md#clearhouseservicedown

      - alert: ClearhouseStreamStopped
        expr: max by (namespace, component, topic) (clearhouse_stopped_streams) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.component }} has stopped a stream of {{ $labels.topic }}."
          runbook_url: docs/alerts.md#clearhousestreamstopped

      - alert: ClearhouseAwaitingRecovery
        expr: max by (namespace) (clearhouse_awaiting_recovery) > 0
        labels: {severity: critical}
        annotations:
          summary: "The gateway's database was restored, and no credential is honoured."
          runbook_url: docs/alerts.md#clearhouseawaitingrecovery

      - alert: ClearhouseRequestsFailing
        expr: |
          sum by (namespace) (rate(clearhouse_http_requests_total{status=~"5.."}[5m]))
          / sum by (namespace) (rate(clearhouse_http_requests_total[5m])) > 0.02
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests fail."
          runbook_url: docs/alerts.md#clearhouserequestsfailing

      - alert: ClearhouseRequestsSlow
        expr: |
          histogram_quantile(0.99, sum by (namespace, le) (
            rate(clearhouse_http_request_duration_seconds_bucket[5m])
          )) > 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One request in a hundred takes more than two seconds."
          runbook_url: docs/alerts.md#clearhouserequestsslow

      - alert: ClearhouseConsumerLagging
        expr: max by (namespace, component, topic) (clearhouse_consumer_lag_events) > 5000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.component }} is {{ $value }} events behind on {{ $labels.topic }}."
          runbook_url: docs/alerts.md#clearhouseconsumerlagging

      - alert: ClearhouseEventsUnpublished
        expr: max by (namespace, topic) (clearhouse_unpublished_events) > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} events have not reached {{ $labels.topic }}."
          runbook_url: docs/alerts.md#clearhouseeventsunpublished

      - alert: ClearhouseKafkaThrottled
        expr: max by (namespace, component) (rate(clearhouse_kafka_throttled_seconds_total[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A quota of Kafka is holding {{ $labels.component }} back."
          runbook_url: docs/alerts.md#clearhousekafkathrottled

      - alert: ClearhouseDeadLetters
        expr: delta(max by (namespace, component) (clearhouse_dead_letters)[1h:1m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.component }} could not run a command."
          runbook_url: docs/alerts.md#clearhousedeadletters

      - alert: ClearhouseWebhooksBacklogged
        expr: max by (namespace) (clearhouse_webhook_backlog{state="due"}) > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} webhooks are due and not sent."
          runbook_url: docs/alerts.md#clearhousewebhooksbacklogged

      - alert: ClearhouseDisputeWaiting
        expr: max by (namespace) (clearhouse_oldest_dispute_age_seconds) > 86400
        labels: {severity: warning}
        annotations:
          summary: "A dispute has been open for {{ $value | humanizeDuration }}."
          runbook_url: docs/alerts.md#clearhousedisputewaiting

      - alert: ClearhouseDepositUnknown
        expr: max by (namespace) (clearhouse_unknown_deposits) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "It is not known whether a deposit was paid."
          runbook_url: docs/alerts.md#clearhousedepositunknown
