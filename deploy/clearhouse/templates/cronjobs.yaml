{{- $jobs := .Values.jobs | default dict }}
{{- if dig "enabled" true $jobs }}
{{- $databases := list "all-databases" }}
{{- /* Each has the Kafka login that may write or alter its topics, so none needs a new right. */}}
{{- $all := list
  (dict "job" "audit" "name" "gateway" "engines" $databases "args" (list "audit") "schedule" (dig "auditSchedule" "17 3 * * *" $jobs))
  (dict "job" "recover-keep" "name" "gateway" "engines" $databases "args" (list "recover" "--credentials" "keep"))
  (dict "job" "recover-end" "name" "gateway" "engines" $databases "args" (list "recover" "--credentials" "end"))
  (dict "job" "dead-letters" "name" "gateway" "engines" (append $databases "kafka") "args" (list "dead-letters"))
  (dict "job" "republish-escrow" "name" "escrow" "engines" (list "postgres" "kafka") "args" (list "republish" "escrow"))
  (dict "job" "republish-ledger" "name" "ledger" "engines" (list "postgres" "kafka") "args" (list "republish" "ledger"))
  (dict "job" "widen" "name" "topics" "engines" (append $databases "kafka") "args" (list "widen"))
}}
{{- with dig "archive" "claim" "" $jobs }}
{{- $common := dict "name" "gateway" "engines" $databases "archiveClaim" . }}
{{- $archive := list "archive" "--to" "/archive" "--older-than" (dig "archive" "olderThan" "400d" $jobs) }}
{{- $all = concat $all (list
  (merge (dict "job" "archive" "args" $archive "schedule" (dig "archive" "schedule" "17 1 * * 0" $jobs)) $common)
  (merge (dict "job" "audit-archive" "args" (list "audit" "--archive" "/archive")) $common)
  (merge (dict "job" "unarchive" "args" (list "unarchive" "--from" "/archive")) $common)
) }}
{{- end }}
{{- range $all }}
{{- $metadata := include "clearhouse.metadata" (dict "root" $ "name" .job) }}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- $metadata | nindent 2 }}
spec:
  {{- with .schedule }}
  schedule: {{ quote . }}
  {{- else }}
  # Only for `kubectl create job --from`. If somebody resumes it, 30 February still never comes.
  schedule: "0 0 30 2 *"
  suspend: true
  {{- end }}
  concurrencyPolicy: Forbid
  jobTemplate:
    metadata:
      labels: {{ (fromYaml $metadata).labels | toJson }}
    spec:
      # A failure is a finding, or a refusal that a person must read.
      backoffLimit: 0
      {{- if .schedule }}
      # A run that hangs would keep all later ones from starting.
      activeDeadlineSeconds: 21600
      {{- end }}
      template:
        {{- include "clearhouse.jobTemplate" (set . "root" $) | nindent 8 }}
{{- end }}
{{- end }}
