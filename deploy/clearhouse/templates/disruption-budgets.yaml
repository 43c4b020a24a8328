{{- if .Values.podDisruptionBudget.enabled }}
{{- range $name, $_ := include "clearhouse.ports" . | fromYaml }}
{{- $it := dict "root" $ "name" $name }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "clearhouse.metadata" $it | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "clearhouse.selector" $it | nindent 6 }}
{{- end }}
{{- end }}
