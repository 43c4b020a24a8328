{{/*
Templates here take (dict "root" $ "name" SERVICE), unless they say otherwise.

`helm upgrade --reuse-values` leaves out each value that the installed chart did not have. So a
template that reads a value which is newer than the first release must give its default again.
*/}}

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

{{/* May also take more "labels", and a "fullName" in the place of the usual one. */}}
{{- define "clearhouse.metadata" -}}
{{- $labels := include "clearhouse.selector" . | fromYaml -}}
{{- $_ := set $labels "app.kubernetes.io/version" .root.Chart.AppVersion -}}
{{- $_ = set $labels "app.kubernetes.io/managed-by" .root.Release.Service -}}
name: {{ .fullName | default (include "clearhouse.name" .) | quote }}
labels:
  {{- merge $labels (include "clearhouse.texts" .labels | fromJson) | toYaml | nindent 2 }}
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

{{/* The service's own values, over the defaults. With "job", the values of its Jobs. */}}
{{- define "clearhouse.values" -}}
{{- $own := mergeOverwrite (deepCopy .root.Values.defaults) (deepCopy (get .root.Values.services .name | default dict)) -}}
{{- if .job -}}
{{- $own = mergeOverwrite (omit $own "podAnnotations") (deepCopy (dig "overrides" dict (.root.Values.jobs | default dict))) -}}
{{- end -}}
{{- toYaml $own -}}
{{- end }}

{{/* Takes any value. Helm reads 1000000 as a float, which `toString` would spell 1e+06. */}}
{{- define "clearhouse.text" -}}
{{- if kindIs "string" . }}{{ . }}{{ else }}{{ toJson . }}{{ end -}}
{{- end }}

{{/* Takes a map, and gives it as JSON with each value as text. A null is left out. */}}
{{- define "clearhouse.texts" -}}
{{- $texts := dict -}}
{{- range $key, $value := . }}{{ if not (kindIs "invalid" $value) -}}
{{- $_ := set $texts $key (include "clearhouse.text" $value) -}}
{{- end }}{{ end -}}
{{- toJson $texts -}}
{{- end }}

{{/* With "hook", that of a hook's pod. Empty for the namespace's default. */}}
{{- define "clearhouse.serviceAccountName" -}}
{{- $account := .root.Values.serviceAccount | default dict -}}
{{- $name := $account.name | default "" | replace "{service}" .name -}}
{{- if $account.create -}}
{{ $name | default (include "clearhouse.prefix" .root) }}{{ if .hook }}-hook{{ end }}
{{- else -}}
{{ $name }}
{{- end -}}
{{- end }}
