{{/* What all pods share. These also take "engines": those whose certificates the pod needs. */}}

{{- define "clearhouse.certificates" -}}
{{- range $engine := .engines }}
{{- with (get $.root.Values $engine).ca }}{{ if .secret }}
{{ $engine }}: {secretName: {{ replace "{service}" $.name .secret | quote }}, items: [{key: {{ quote .key }}, path: ca.crt}]}
{{- end }}{{ end }}
{{- end }}
{{- with .root.Values.kafka.clientCertificate }}{{ if and .secret (has "kafka" $.engines) }}
kafka-client:
  secretName: {{ replace "{service}" $.name .secret | quote }}
  items: [{key: {{ quote .cert }}, path: tls.crt}, {key: {{ quote .key }}, path: tls.key}]
{{- end }}{{ end }}
{{- end }}

{{- define "clearhouse.pod" -}}
{{- $own := include "clearhouse.values" . | fromYaml -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext: {{ toJson .root.Values.podSecurityContext }}
{{- with .root.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $field, $value := pick $own "nodeSelector" "tolerations" "affinity" }}{{ if $value }}
{{ $field }}: {{ toJson $value }}
{{- end }}{{ end }}
{{- with include "clearhouse.certificates" . | fromYaml }}
volumes:
  {{- range $volume, $secret := . }}
  - {name: {{ $volume }}, secret: {{ toJson $secret }}}
  {{- end }}
{{- end }}
{{- end }}

{{- define "clearhouse.container" -}}
{{- $image := .root.Values.image -}}
name: {{ .name }}
image: "{{ $image.repository }}{{ if $image.digest }}@{{ $image.digest }}{{ else }}:{{ $image.tag | default .root.Chart.AppVersion }}{{ end }}"
imagePullPolicy: {{ $image.pullPolicy }}
command: [clearhouse]
securityContext: {{ toJson .root.Values.securityContext }}
resources: {{ (include "clearhouse.values" . | fromYaml).resources | toJson }}
terminationMessagePolicy: FallbackToLogsOnError
{{- with include "clearhouse.certificates" . | fromYaml }}
volumeMounts:
  {{- range $volume, $_ := . }}
  - {name: {{ $volume }}, mountPath: /etc/clearhouse/{{ $volume }}, readOnly: true}
  {{- end }}
{{- end }}
{{- end }}

{{/* Also takes "job", "args" and "env". A hook runs before the release's other objects exist. */}}
{{- define "clearhouse.hook" -}}
{{- $job := dict "root" .root "name" .job -}}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "clearhouse.metadata" $job | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 5
  template:
    metadata:
      labels:
        {{- include "clearhouse.selector" $job | nindent 8 }}
    spec:
      restartPolicy: Never
      {{- include "clearhouse.pod" . | nindent 6 }}
      containers:
        - {{ include "clearhouse.container" . | indent 10 | trim }}
          args: {{ toJson .args }}
          env:
            {{- .env | nindent 12 }}
{{- end }}
