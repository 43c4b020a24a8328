{{/*
What all pods share. Beside "root" and "name", the service whose values and logins the pod has,
these take:
  engines  Those that the pod connects to. "all-databases" is the database of every service.
  job      The name of the Job, if it is one.
  hook     True for a hook, which runs before the release's other objects exist.
  archiveClaim  The PersistentVolumeClaim to mount at /archive, if any.
*/}}

{{/* The volumes that the chart mounts, each at /etc/clearhouse/NAME. */}}
{{- define "clearhouse.volumes" -}}
{{- $values := .root.Values }}{{ $authorities := dict }}
{{- range $engine := .engines }}
  {{- if ne $engine "all-databases" }}
    {{- $_ := set $authorities $engine (list (get $values $engine).ca $.name) }}
  {{- else if contains "{service}" ($values.postgres.ca.secret | default "") }}
    {{- range $service, $_ := include "clearhouse.ports" $ | fromYaml }}
      {{- $_ := set $authorities (print "postgres-" $service) (list $values.postgres.ca $service) }}
    {{- end }}
  {{- else }}
    {{- $_ := set $authorities "postgres" (list $values.postgres.ca $.name) }}
  {{- end }}
{{- end }}
{{- range $volume, $source := $authorities }}{{ with first $source }}{{ if .secret }}
{{ $volume }}:
  secret:
    secretName: {{ replace "{service}" (last $source) .secret | quote }}
    items: [{key: {{ quote .key }}, path: ca.crt}]
{{- end }}{{ end }}{{ end }}
{{- if has "kafka" .engines }}
{{- with $values.kafka.clientCertificate }}{{ if .secret }}
kafka-client:
  secret:
    secretName: {{ replace "{service}" $.name .secret | quote }}
    items: [{key: {{ quote .cert }}, path: tls.crt}, {key: {{ quote .key }}, path: tls.key}]
{{- end }}{{ end }}
{{- with ($values.kafka.oauth).tokenAudience }}
kafka-token:
  projected:
    sources: [{serviceAccountToken: {audience: {{ quote . }}, path: token}}]
{{- end }}
{{- end }}
{{- end }}

{{/*
Sorts extraContainers into `containers` and `initContainers`. A Job is complete only when all its
containers have ended, so there they are sidecars, which Kubernetes stops after the command.
*/}}
{{- define "clearhouse.extraContainers" -}}
{{- $root := .root }}{{ $containers := list }}{{ $sidecars := list }}
{{- range (include "clearhouse.values" . | fromYaml).extraContainers }}
  {{- if not (hasKey . "securityContext") }}{{ $_ := set . "securityContext" $root.Values.securityContext }}{{ end }}
  {{- if or $.job (eq (.restartPolicy | default "") "Always") }}
    {{- if semverCompare "<1.29.0-0" $root.Capabilities.KubeVersion.Version }}
      {{- fail (printf "The container %s of extraContainers needs Kubernetes 1.29 to run as a sidecar. To keep it out of the Jobs, set jobs.overrides.extraContainers to []." .name) }}
    {{- end }}
    {{- $sidecars = append $sidecars (set . "restartPolicy" "Always") }}
  {{- else }}
    {{- $containers = append $containers . }}
  {{- end }}
{{- end }}
{{- toYaml (dict "containers" $containers "initContainers" $sidecars) }}
{{- end }}

{{- define "clearhouse.podMetadata" -}}
{{- $own := include "clearhouse.values" . | fromYaml -}}
{{- $selector := include "clearhouse.selector" (dict "root" .root "name" (.job | default .name)) | fromYaml -}}
{{- $labels := include "clearhouse.texts" $own.podLabels | fromJson -}}
{{- range keys $selector }}{{ if hasKey $labels . }}
{{- fail (printf "podLabels cannot set %s, since the chart selects pods by it." .) }}
{{- end }}{{ end -}}
labels:
  {{- merge $selector $labels | toYaml | nindent 2 }}
annotations: {{ include "clearhouse.texts" $own.podAnnotations }}
{{- end }}

{{- define "clearhouse.pod" -}}
{{- $own := include "clearhouse.values" . | fromYaml -}}
automountServiceAccountToken: {{ (.root.Values.serviceAccount).automountToken | default false }}
{{- with include "clearhouse.serviceAccountName" . }}
serviceAccountName: {{ quote . }}
{{- /* The server copies the name here, and back again, so a rollback must remove both. */}}
serviceAccount: {{ quote . }}
{{- end }}
enableServiceLinks: false
{{- $security := deepCopy (.root.Values.podSecurityContext | default dict) }}
{{- if and .archiveClaim $security.runAsGroup }}{{/* So that the pod may write to a new volume. */}}
{{- $security = merge $security (dict "fsGroup" $security.runAsGroup "fsGroupChangePolicy" "OnRootMismatch") }}
{{- end }}
securityContext: {{ toJson $security }}
{{- with .root.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- with $own.nodeSelector }}
nodeSelector: {{ include "clearhouse.texts" . }}
{{- end }}
{{- range $field, $value := pick $own "priorityClassName" "tolerations" "affinity" }}{{ if $value }}
{{ $field }}: {{ toJson $value }}
{{- end }}{{ end }}
{{- $volumes := list }}
{{- range $volume, $source := include "clearhouse.volumes" . | fromYaml }}
{{- $volumes = append $volumes (set $source "name" $volume) }}
{{- end }}
{{- range $own.extraVolumes }}
{{- if hasKey (include "clearhouse.volumes" $ | fromYaml) .name }}
{{- fail (printf "extraVolumes cannot have the name %s, which the chart uses." .name) }}
{{- end }}
{{- $volumes = append $volumes . }}
{{- end }}
{{- with .archiveClaim }}
{{- $volumes = append $volumes (dict "name" "clearhouse-archive" "persistentVolumeClaim" (dict "claimName" .)) }}
{{- end }}
{{- with $volumes }}
volumes: {{ toJson . }}
{{- end }}
{{- with (include "clearhouse.extraContainers" . | fromYaml).initContainers }}
initContainers: {{ toJson . }}
{{- end }}
{{- end }}

{{- define "clearhouse.container" -}}
{{- $image := .root.Values.image }}{{ $own := include "clearhouse.values" . | fromYaml -}}
{{- $tag := ternary "" (include "clearhouse.text" $image.tag) (kindIs "invalid" $image.tag) -}}
name: {{ .name }}
image: "{{ $image.repository }}{{ if $image.digest }}@{{ $image.digest }}{{ else }}:{{ $tag | default .root.Chart.AppVersion }}{{ end }}"
imagePullPolicy: {{ $image.pullPolicy }}
command: [clearhouse]
securityContext: {{ toJson .root.Values.securityContext }}
resources: {{ toJson $own.resources }}
terminationMessagePolicy: FallbackToLogsOnError
{{- $mounts := list }}
{{- range $volume, $_ := include "clearhouse.volumes" . | fromYaml }}
{{- $mounts = append $mounts (dict "name" $volume "mountPath" (print "/etc/clearhouse/" $volume) "readOnly" true) }}
{{- end }}
{{- if .archiveClaim }}
{{- $mounts = append $mounts (dict "name" "clearhouse-archive" "mountPath" "/archive") }}
{{- end }}
{{- with concat $mounts ($own.extraVolumeMounts | default list) }}
volumeMounts: {{ toJson . }}
{{- end }}
{{- end }}

{{/* A Job's pod. Also takes "args". */}}
{{- define "clearhouse.jobTemplate" -}}
metadata:
  {{- include "clearhouse.podMetadata" . | nindent 2 }}
spec:
  restartPolicy: Never
  {{- include "clearhouse.pod" . | nindent 2 }}
  containers:
    - {{ include "clearhouse.container" . | indent 6 | trim }}
      args: {{ toJson .args }}
      env:
        {{- include "clearhouse.env" (list . "") | nindent 8 }}
{{- end }}
