{{- with .Values.monitoring }}
{{- if .podMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "clearhouse.metadata" (dict "root" $ "name" "metrics" "labels" .labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "clearhouse.release" $ | nindent 6 }}
  podMetricsEndpoints:
    - {port: internal, path: /metrics}
{{- end }}
{{- if .alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "clearhouse.metadata" (dict "root" $ "name" "alerts" "labels" .labels) | nindent 2 }}
spec:
  {{- $here := printf "absent(clearhouse_ready{namespace=%q," $.Release.Namespace }}
  {{- $manual := printf "runbook_url: %s/" (trimSuffix "/" .manualUrl) }}
  {{- $.Files.Get "files/alerts.yaml" | replace "absent(clearhouse_ready{" $here | replace "runbook_url: docs/" $manual | nindent 2 }}
{{- end }}
{{- if .dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "clearhouse.metadata" (dict "root" $ "name" "dashboard" "labels" (dict "grafana_dashboard" "1")) | nindent 2 }}
data:
  clearhouse.json: {{ $.Files.Get "files/dashboard.json" | quote }}
{{- end }}
{{- end }}
