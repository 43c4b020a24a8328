{{- range $name, $_ := include "clearhouse.ports" . | fromYaml }}
{{- $it := dict "root" $ "name" $name "engines" (list "postgres") }}
{{- $env := include "clearhouse.postgresEnv" $it }}
---
{{ include "clearhouse.hook" (merge (dict "job" (print $name "-migration") "args" (list "migrate" $name) "env" $env) $it) }}
{{- end }}
{{- if .Values.kafka.createTopics }}
{{- $it := dict "root" $ "name" "topics" "engines" (list "kafka") }}
{{- $env := print (include "clearhouse.kafkaEnv" $it) (include "clearhouse.settingsEnv" $it) }}
---
{{ include "clearhouse.hook" (merge (dict "job" "topics" "args" (list "topics" "--create") "env" $env) $it) }}
{{- end }}
