{{/* The environment variables. Each part gives a map from a variable's name to its source. */}}

{{/* Takes any value. Kubernetes would expand $(NAME), and reads $$ as $. */}}
{{- define "clearhouse.literal" -}}
{value: {{ include "clearhouse.text" . | replace "$" "$$" | toJson }}}
{{- end }}

{{/* Takes (list CONTEXT SETTING REFERENCE). */}}
{{- define "clearhouse.fromSecret" -}}
{{- $context := index . 0 }}{{ $setting := index . 1 }}{{ $reference := index . 2 -}}
A2A_EXCHANGE_{{ $setting }}:
  valueFrom:
    secretKeyRef:
      name: {{ $reference.secret | default $context.root.Values.secret | replace "{service}" $context.name | quote }}
      key: {{ $reference.key | replace "{service}" $context.name | quote }}
      {{- if eq $setting "ACCEPTED_SERVICE_TOKENS" }}
      optional: true
      {{- end }}
{{- end }}

{{- define "clearhouse.postgresEnv" -}}
{{- $postgres := .root.Values.postgres }}{{ $volumes := include "clearhouse.volumes" . | fromYaml }}
{{- if has "postgres" .engines }}
{{ include "clearhouse.fromSecret" (list . "DATABASE_URL" $postgres.url) }}
{{- else if has "all-databases" .engines }}
{{- range $service, $_ := include "clearhouse.ports" . | fromYaml }}
{{- $prefix := $service | replace "-" "_" | upper }}
{{ include "clearhouse.fromSecret" (list (dict "root" $.root "name" $service) (print $prefix "_DATABASE_URL") $postgres.url) }}
{{- if hasKey $volumes (print "postgres-" $service) }}
A2A_EXCHANGE_{{ $prefix }}_DATABASE_CA_PATH: {value: /etc/clearhouse/postgres-{{ $service }}/ca.crt}
{{- end }}
{{- end }}
{{- end }}
{{- if $volumes.postgres }}
PGSSLMODE: {value: verify-full}
PGSSLROOTCERT: {value: /etc/clearhouse/postgres/ca.crt}
{{- end }}
{{- end }}

{{- define "clearhouse.kafkaOauthEnv" -}}
{{- $oauth := .root.Values.kafka.oauth | default dict }}
{{- if ne 1 (len (compact (list $oauth.tokenUrl $oauth.tokenAudience $oauth.tokenPath))) }}
{{- fail "OAUTHBEARER needs exactly one of kafka.oauth.tokenUrl, tokenAudience and tokenPath." }}
{{- end }}
{{- if $oauth.tokenUrl }}
A2A_EXCHANGE_KAFKA_OAUTH_TOKEN_URL: {{ include "clearhouse.literal" $oauth.tokenUrl }}
A2A_EXCHANGE_KAFKA_OAUTH_CLIENT_ID: {{ include "clearhouse.literal" (include "clearhouse.text" ($oauth.clientId | default "clearhouse-{service}") | replace "{service}" .name) }}
{{ include "clearhouse.fromSecret" (list . "KAFKA_OAUTH_CLIENT_SECRET" ($oauth.clientSecret | default (dict "key" "{service}-kafka-client-secret"))) }}
{{- with $oauth.scope }}
A2A_EXCHANGE_KAFKA_OAUTH_SCOPE: {{ include "clearhouse.literal" (replace "{service}" $.name .) }}
{{- end }}
{{- else }}
A2A_EXCHANGE_KAFKA_OAUTH_TOKEN_PATH: {{ include "clearhouse.literal" ($oauth.tokenPath | default "/etc/clearhouse/kafka-token/token" | replace "{service}" .name) }}
{{- end }}
{{- end }}

{{- define "clearhouse.kafkaEnv" -}}
{{- $kafka := .root.Values.kafka }}{{ $hasLogin := contains "SASL" $kafka.securityProtocol }}
{{- $hasOauth := and $hasLogin (eq $kafka.saslMechanism "OAUTHBEARER") }}
{{- if and (not $hasOauth) (or ($kafka.oauth).tokenUrl ($kafka.oauth).tokenAudience ($kafka.oauth).tokenPath) }}
{{- fail "kafka.oauth needs kafka.saslMechanism=OAUTHBEARER, and kafka.securityProtocol=SASL_SSL or SASL_PLAINTEXT." }}
{{- end }}
A2A_EXCHANGE_KAFKA: {{ include "clearhouse.literal" (join "," $kafka.brokers) }}
A2A_EXCHANGE_KAFKA_REPLICATION: {{ include "clearhouse.literal" $kafka.replication }}
A2A_EXCHANGE_KAFKA_SECURITY_PROTOCOL: {value: {{ $kafka.securityProtocol }}}
{{- if $hasLogin }}
A2A_EXCHANGE_KAFKA_SASL_MECHANISM: {value: {{ $kafka.saslMechanism }}}
{{- end }}
{{- if $hasOauth }}
{{ include "clearhouse.kafkaOauthEnv" . }}
{{- else if $hasLogin }}
A2A_EXCHANGE_KAFKA_USERNAME: {{ include "clearhouse.literal" (include "clearhouse.text" $kafka.username | replace "{service}" .name) }}
{{ include "clearhouse.fromSecret" (list . "KAFKA_PASSWORD" $kafka.password) }}
{{- end }}
{{- if $kafka.ca.secret }}
A2A_EXCHANGE_KAFKA_CA_PATH: {value: /etc/clearhouse/kafka/ca.crt}
{{- end }}
{{- if $kafka.clientCertificate.secret }}
A2A_EXCHANGE_KAFKA_CERT_PATH: {value: /etc/clearhouse/kafka-client/tls.crt}
A2A_EXCHANGE_KAFKA_KEY_PATH: {value: /etc/clearhouse/kafka-client/tls.key}
{{- end }}
{{- end }}

{{/* What a running service needs beside PostgreSQL and Kafka. */}}
{{- define "clearhouse.serviceEnv" -}}
{{- $values := .root.Values }}{{ $ports := include "clearhouse.ports" . | fromYaml }}
{{- /* The first release's image would refuse IPv4 on `::`. It ignores DUAL_STACK. */}}
A2A_EXCHANGE_HOST: {value: "0.0.0.0"}
A2A_EXCHANGE_DUAL_STACK: {value: "true"}
{{- if eq .name "gateway" }}
A2A_EXCHANGE_PORT: {value: "3000"}
A2A_EXCHANGE_INTERNAL_PORT: {value: {{ quote $ports.gateway }}}
{{ include "clearhouse.fromSecret" (list . "OPERATOR_API_KEY" $values.operatorApiKey) }}
{{ include "clearhouse.fromSecret" (list . "REDIS_URL" $values.redis.url) }}
{{- else }}
A2A_EXCHANGE_PORT: {value: {{ get $ports .name | quote }}}
{{- end }}
{{- if has .name (list "gateway" "webhook-dispatcher" "marketplace") }}
{{ include "clearhouse.fromSecret" (list . "ENCRYPTION_KEYS" $values.encryptionKeys) }}
{{- end }}
{{ include "clearhouse.fromSecret" (list . "SERVICE_TOKEN" $values.serviceToken) }}
{{ include "clearhouse.fromSecret" (list . "ACCEPTED_SERVICE_TOKENS" $values.acceptedServiceTokens) }}
{{- range $other, $port := $ports }}
A2A_EXCHANGE_{{ $other | replace "-" "_" | upper }}_URL: {value: "http://{{ include "clearhouse.prefix" $.root }}-{{ $other }}:{{ $port }}"}
{{- end }}
{{- end }}

{{/*
Takes (list CONTEXT PART), and gives the container's `env`. It names each variable once, since the
API server refuses a second entry. `env` wins over `settings`, those over `secretSettings`, and all
over what the chart sets. NAME_FILE takes the place of NAME.
*/}}
{{- define "clearhouse.env" -}}
{{- $it := first . }}{{ $own := include "clearhouse.values" $it | fromYaml }}{{ $usesKafka := has "kafka" $it.engines }}
{{- $parts := list (last .) (include "clearhouse.postgresEnv" $it) }}
{{- if $usesKafka }}{{ $parts = append $parts (include "clearhouse.kafkaEnv" $it) }}{{ end }}
{{- $forJobs := dig "overrides" "secretSettings" dict ($it.root.Values.jobs | default dict) }}
{{- range $setting, $reference := $own.secretSettings }}
  {{- /* A Job needs none of a service's other secrets. */}}
  {{- if or (not $it.job) (hasKey $forJobs $setting) (and $usesKafka (regexMatch "^(KAFKA|OUTBOUND_)" $setting)) }}
    {{- $parts = append $parts (include "clearhouse.fromSecret" (list $it $setting $reference)) }}
  {{- end }}
{{- end }}
{{- range $setting, $value := include "clearhouse.texts" $own.settings | fromJson }}
  {{- $parts = append $parts (printf "A2A_EXCHANGE_%s: %s" $setting (include "clearhouse.literal" $value)) }}
{{- end }}
{{- range $variable, $value := include "clearhouse.texts" $own.env | fromJson }}
  {{- $parts = append $parts (printf "%q: %s" $variable (include "clearhouse.literal" $value)) }}
{{- end }}
{{- $variables := dict }}
{{- range $parts }}{{ range $variable, $source := fromYaml . }}
  {{- $_ := set $variables $variable $source }}
{{- end }}{{ end }}
{{- $entries := list }}
{{- range $variable, $source := $variables }}
  {{- if not (and (hasPrefix "A2A_EXCHANGE_" $variable) (hasKey $variables (print $variable "_FILE"))) }}
    {{- $entries = append $entries (set $source "name" $variable) }}
  {{- end }}
{{- end }}
{{- toYaml $entries }}
{{- end }}
