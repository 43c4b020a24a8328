global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: clearhouse
    static_configs:
      - targets:
          - gateway:3100
          - ledger:3101
          - escrow:3102
          - reputation:3103
          - webhook-dispatcher:3104
          - mediator:3105
          - marketplace:3106
