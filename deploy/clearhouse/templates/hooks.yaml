{{- $hooks := list }}
{{- range $name, $_ := include "clearhouse.ports" . | fromYaml }}
{{- $hooks = append $hooks (dict "job" (print $name "-migration") "name" $name "engines" (list "postgres") "args" (list "migrate" $name)) }}
{{- end }}
{{- if .Values.kafka.createTopics }}
{{- $hooks = append $hooks (dict "job" "topics" "name" "topics" "engines" (list "kafka") "args" (list "topics" "--create")) }}
{{- end }}
{{- range $hooks }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "clearhouse.metadata" (dict "root" $ "name" .job) | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 5
  template:
    {{- include "clearhouse.jobTemplate" (set (set . "root" $) "hook" true) | nindent 4 }}
{{- end }}
