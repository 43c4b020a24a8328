{{- with $scaling := .Values.autoscaling }}{{ if .enabled }}
{{- range $name, $_ := include "clearhouse.ports" $ | fromYaml }}
{{- $it := dict "root" $ "name" $name }}
{{- $own := include "clearhouse.values" $it | fromYaml }}
---
{{- if and (ne $name "gateway") (include "clearhouse.usesKeda" $it) }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "clearhouse.metadata" $it | nindent 2 }}
spec:
  scaleTargetRef: {name: {{ include "clearhouse.name" $it }}}
  minReplicaCount: {{ max $own.replicas 1 }}
  maxReplicaCount: {{ max $own.replicas $own.maxReplicas }}
  triggers:
    # The services join no consumer group, so Kafka does not know their lag.
    - type: prometheus
      metadata:
        serverAddress: {{ quote $scaling.prometheusUrl }}
        query: sum(max by (topic) (clearhouse_consumer_lag_events{namespace="{{ $.Release.Namespace }}",component="{{ $name }}"}))
        # KEDA would take a metric that nobody scrapes for a lag of 0.
        ignoreNullValues: "false"
        threshold: {{ int $scaling.lagEvents | quote }}
    - type: cpu
      metricType: Utilization
      metadata: {value: {{ int $scaling.cpuPercent | quote }}}
{{- else }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "clearhouse.metadata" $it | nindent 2 }}
  annotations:
    # Helm creates a ScaledObject before it deletes this, and KEDA would refuse a second autoscaler.
    validations.keda.sh/hpa-ownership: "false"
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "clearhouse.name" $it }}}
  minReplicas: {{ max $own.replicas 1 }}
  maxReplicas: {{ max $own.replicas $own.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ int $scaling.cpuPercent }}}
{{- end }}
{{- end }}
{{- end }}{{ end }}
