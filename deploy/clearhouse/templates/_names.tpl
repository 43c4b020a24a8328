{{/* Templates here take (dict "root" $ "name" SERVICE), unless they say otherwise. */}}

{{/* Takes the root. Short enough for the longest suffix. */}}
{{- define "clearhouse.prefix" -}}
{{- $name := .Release.Name -}}
{{- if not (contains "clearhouse" $name) }}{{ $name = printf "%s-clearhouse" $name }}{{ end -}}
{{- if gt (len $name) 34 }}{{ $name = printf "%s-%s" (trunc 27 $name | trimSuffix "-") (sha256sum $name | trunc 6) }}{{ end -}}
{{- $name -}}
{{- end }}

{{- define "clearhouse.name" -}}
{{ include "clearhouse.prefix" .root }}-{{ .name }}
{{- end }}

{{/* Takes the root. */}}
{{- define "clearhouse.release" -}}
app.kubernetes.io/name: clearhouse
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "clearhouse.selector" -}}
{{ include "clearhouse.release" .root }}
app.kubernetes.io/component: {{ .name }}
{{- end }}

{{- define "clearhouse.metadata" -}}
name: {{ include "clearhouse.name" . }}
labels:
  {{- include "clearhouse.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ .root.Release.Service }}
{{- end }}

{{/* Takes nothing. Each service's internal port. */}}
{{- define "clearhouse.ports" -}}
gateway: 3100
ledger: 3101
escrow: 3102
reputation: 3103
webhook-dispatcher: 3104
mediator: 3105
marketplace: 3106
{{- end }}

{{/* The service's own values, over the defaults. */}}
{{- define "clearhouse.values" -}}
{{- mergeOverwrite (deepCopy .root.Values.defaults) (deepCopy (get .root.Values.services .name | default dict)) | toYaml -}}
{{- end }}
