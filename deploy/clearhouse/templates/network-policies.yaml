{{- with .Values.networkPolicy }}{{ if .enabled }}
{{- if and $.Values.monitoring.podMonitor (not .scrapers) }}
{{- fail "Prometheus could not reach the pods. Name it in networkPolicy.scrapers." }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "clearhouse.metadata" (dict "root" $ "name" "internal") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "clearhouse.release" $ | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: internal, protocol: TCP}]
      from:
        - podSelector:
            matchLabels:
              {{- include "clearhouse.release" $ | nindent 14 }}
        {{- range .scrapers }}
        - {{ toJson . }}
        {{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "clearhouse.metadata" (dict "root" $ "name" "api") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "clearhouse.selector" (dict "root" $ "name" "gateway") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: http, protocol: TCP}]
      {{- with .callers }}
      from: {{ toJson . }}
      {{- end }}
{{- end }}{{ end }}
