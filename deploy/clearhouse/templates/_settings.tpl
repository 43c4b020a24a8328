{{/* The lists of environment variables. */}}

{{/* Takes any value. Helm reads 1000000 as a float, which `toString` would spell 1e+06. */}}
{{- define "clearhouse.text" -}}
{{- if kindIs "string" . }}{{ . | replace "$" "$$" | quote }}{{ else }}{{ toJson . | replace "$" "$$" | quote }}{{ end -}}
{{- end }}

{{/* Takes (list CONTEXT SETTING REFERENCE). */}}
{{- define "clearhouse.fromSecret" -}}
{{- $context := index . 0 }}{{ $setting := index . 1 }}{{ $reference := index . 2 -}}
- name: A2A_EXCHANGE_{{ $setting }}
  valueFrom:
    secretKeyRef:
      name: {{ $reference.secret | default $context.root.Values.secret | replace "{service}" $context.name | quote }}
      key: {{ $reference.key | replace "{service}" $context.name | quote }}
      {{- if eq $setting "ACCEPTED_SERVICE_TOKENS" }}
      optional: true
      {{- end }}
{{- end }}

{{- define "clearhouse.postgresEnv" -}}
{{- $postgres := .root.Values.postgres -}}
{{ include "clearhouse.fromSecret" (list . "DATABASE_URL" $postgres.url) }}
{{- if $postgres.ca.secret }}
- {name: PGSSLMODE, value: verify-full}
- {name: PGSSLROOTCERT, value: /etc/clearhouse/postgres/ca.crt}
{{- end }}
{{- end }}

{{- define "clearhouse.kafkaEnv" -}}
{{- $kafka := .root.Values.kafka -}}
- {name: A2A_EXCHANGE_KAFKA, value: {{ join "," $kafka.brokers | quote }}}
- {name: A2A_EXCHANGE_KAFKA_REPLICATION, value: {{ $kafka.replication | quote }}}
- {name: A2A_EXCHANGE_KAFKA_SECURITY_PROTOCOL, value: {{ $kafka.securityProtocol }}}
{{- if contains "SASL" $kafka.securityProtocol }}
- {name: A2A_EXCHANGE_KAFKA_SASL_MECHANISM, value: {{ $kafka.saslMechanism }}}
- {name: A2A_EXCHANGE_KAFKA_USERNAME, value: {{ include "clearhouse.text" (replace "{service}" .name $kafka.username) }}}
{{ include "clearhouse.fromSecret" (list . "KAFKA_PASSWORD" $kafka.password) }}
{{- end }}
{{- if $kafka.ca.secret }}
- {name: A2A_EXCHANGE_KAFKA_CA_PATH, value: /etc/clearhouse/kafka/ca.crt}
{{- end }}
{{- if $kafka.clientCertificate.secret }}
- {name: A2A_EXCHANGE_KAFKA_CERT_PATH, value: /etc/clearhouse/kafka-client/tls.crt}
- {name: A2A_EXCHANGE_KAFKA_KEY_PATH, value: /etc/clearhouse/kafka-client/tls.key}
{{- end }}
{{- end }}

{{- define "clearhouse.settingsEnv" -}}
{{- $own := include "clearhouse.values" . | fromYaml -}}
{{- range $setting, $value := $own.settings }}
- {name: A2A_EXCHANGE_{{ $setting }}, value: {{ include "clearhouse.text" $value }}}
{{- end }}
{{- range $variable, $value := $own.env }}
- {name: {{ quote $variable }}, value: {{ include "clearhouse.text" $value }}}
{{- end }}
{{- end }}

{{- define "clearhouse.serviceEnv" -}}
{{- $values := .root.Values }}{{ $ports := include "clearhouse.ports" . | fromYaml -}}
- {name: A2A_EXCHANGE_HOST, value: "0.0.0.0"}
{{- if eq .name "gateway" }}
- {name: A2A_EXCHANGE_PORT, value: "3000"}
- {name: A2A_EXCHANGE_INTERNAL_PORT, value: {{ quote $ports.gateway }}}
{{ include "clearhouse.fromSecret" (list . "OPERATOR_API_KEY" $values.operatorApiKey) }}
{{ include "clearhouse.fromSecret" (list . "REDIS_URL" $values.redis.url) }}
{{- else }}
- {name: A2A_EXCHANGE_PORT, value: {{ get $ports .name | quote }}}
{{- end }}
{{- if has .name (list "gateway" "webhook-dispatcher" "marketplace") }}
{{ include "clearhouse.fromSecret" (list . "ENCRYPTION_KEYS" $values.encryptionKeys) }}
{{- end }}
{{ include "clearhouse.fromSecret" (list . "SERVICE_TOKEN" $values.serviceToken) }}
{{ include "clearhouse.fromSecret" (list . "ACCEPTED_SERVICE_TOKENS" $values.acceptedServiceTokens) }}
{{- range $other, $port := $ports }}
- name: A2A_EXCHANGE_{{ $other | replace "-" "_" | upper }}_URL
  value: http://{{ include "clearhouse.prefix" $.root }}-{{ $other }}:{{ $port }}
{{- end }}
{{ include "clearhouse.postgresEnv" . }}
{{ include "clearhouse.kafkaEnv" . }}
{{- range $setting, $reference := (include "clearhouse.values" . | fromYaml).secretSettings }}
{{ include "clearhouse.fromSecret" (list $ $setting $reference) }}
{{- end }}
{{- include "clearhouse.settingsEnv" . }}
{{- end }}
