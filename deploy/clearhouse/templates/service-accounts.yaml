{{- with $account := .Values.serviceAccount }}{{ if .create }}
{{- $annotations := include "clearhouse.texts" .annotations }}
{{- if and (contains "{service}" $annotations) (not (contains "{service}" (.name | default ""))) }}
{{- fail "{service} in serviceAccount.annotations needs {service} in serviceAccount.name too." }}
{{- end }}
{{- $users := list }}
{{- range $name, $_ := include "clearhouse.ports" $ | fromYaml }}
{{- $users = append (append $users (dict "name" $name)) (dict "name" $name "hook" true) }}
{{- end }}
{{- if $.Values.kafka.createTopics }}{{ $users = append $users (dict "name" "topics" "hook" true) }}{{ end }}
{{- if dig "enabled" true ($.Values.jobs | default dict) }}{{ $users = append $users (dict "name" "topics") }}{{ end }}
{{- $accounts := dict }}
{{- range $users }}{{ $_ := set $accounts (include "clearhouse.serviceAccountName" (set . "root" $)) . }}{{ end }}
{{- range $fullName, $user := $accounts }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "clearhouse.metadata" (dict "root" $ "name" "account" "fullName" $fullName) | nindent 2 }}
  {{- $own := replace "{service}" $user.name $annotations | fromJson }}
  {{- if $user.hook }}
  {{- /* Helm makes a hook anew each time, which would end the tokens of running pods if they shared it. */}}
  {{- $own = merge (dict "helm.sh/hook" "pre-install,pre-upgrade" "helm.sh/hook-weight" "-1" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded") $own }}
  {{- end }}
  annotations: {{ toJson $own }}
automountServiceAccountToken: false
{{- end }}
{{- end }}{{ end }}
