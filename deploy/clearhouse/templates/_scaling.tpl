{{/* Templates here read the running release. Under `helm template` they find none. */}}

{{/*
Gives `count` if the Deployment is to state its replicas, and `kept` if it keeps a number that
somebody else has set.

Helm 4 applies on the server, which refuses to change a field that another client has set. Any Helm
resets the field to 1 by leaving it out, unless the server knows that another client has set it.
*/}}
{{- define "clearhouse.replicas" -}}
{{- $root := .root }}{{ $name := include "clearhouse.name" . }}{{ $namespace := $root.Release.Namespace }}
{{- $wanted := int (include "clearhouse.values" . | fromYaml).replicas }}
{{- $autoscaled := $root.Values.autoscaling.enabled }}
{{- $live := lookup "apps/v1" "Deployment" $namespace $name }}
{{- $current := int (dig "spec" "replicas" 0 $live) }}
{{- $lastWanted := dig "metadata" "annotations" "clearhouse/replicas" "" $live }}

{{- $onServer := false }}{{ $setByHelm := false }}{{ $setByOther := false }}
{{- range dig "metadata" "managedFields" list $live }}
  {{- $spec := dig "fieldsV1" "f:spec" dict . }}
  {{- if hasKey $spec "f:selector" }}
    {{- $onServer = or $onServer (eq .operation "Apply") }}
    {{- $setByHelm = or $setByHelm (hasKey $spec "f:replicas") }}
  {{- else if hasKey $spec "f:replicas" }}
    {{- $setByOther = true }}
  {{- end }}
{{- end }}
{{- /* Scaling to 0 leaves the field without an owner. */}}
{{- $stopped := and $live (eq $current 0) (not $setByHelm) }}

{{- if $root.Values.enforceReplicas }}
count: {{ max $wanted (ternary 1 0 $autoscaled) }}
{{- else if $autoscaled }}
  {{- $wouldReset := and $setByHelm (not $setByOther) }}
  {{- if and $live (not $onServer) }}
    {{- /* Whether the last manifest had the field. The first release had no annotation. */}}
    {{- $autoscaler := or (lookup "autoscaling/v2" "HorizontalPodAutoscaler" $namespace $name) (include "clearhouse.hasScaledObject" .) }}
    {{- $wouldReset = or $lastWanted (not $autoscaler) }}
  {{- end }}
  {{- if $wouldReset }}
count: {{ if $stopped }}0{{ else }}{{ max $current $wanted 1 }}{{ end }}
  {{- end }}
{{- else if not (or $setByOther $stopped) }}
count: {{ $wanted }}
{{- else if and $lastWanted (ne (int $lastWanted) $wanted) (ne $current $wanted) }}
  {{- if and $onServer $setByOther }}
    {{- fail (printf "Helm cannot set the replicas of %s to %d, since kubectl or an autoscaler has set them to %d. First run `kubectl --namespace %s scale deployment/%s --replicas=%d`, or add `--set enforceReplicas=true --force-conflicts`." $name $wanted $current $namespace $name $wanted) }}
  {{- end }}
count: {{ $wanted }}
{{- else }}
  {{- if not $onServer }}
count: {{ $current }}
  {{- end }}
  {{- if ne $current $wanted }}
kept: {{ $current }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "clearhouse.hasScaledObject" -}}
{{- if .root.Capabilities.APIVersions.Has "keda.sh/v1alpha1" -}}
{{- if lookup "keda.sh/v1alpha1" "ScaledObject" .root.Release.Namespace (include "clearhouse.name" .) }}true{{ end -}}
{{- end -}}
{{- end }}

{{- define "clearhouse.usesKeda" -}}
{{- $keda := .root.Values.autoscaling.keda -}}
{{- if kindIs "invalid" $keda -}}
  {{- include "clearhouse.hasScaledObject" . -}}
{{- else if $keda -}}
  {{- with lookup "autoscaling/v2" "HorizontalPodAutoscaler" .root.Release.Namespace (include "clearhouse.name" .) -}}
    {{- if ne (dig "metadata" "annotations" "validations.keda.sh/hpa-ownership" "" .) "false" -}}
      {{- fail (printf "KEDA would refuse to take over from the autoscaler %s. Upgrade once without autoscaling.keda, and then set it." .metadata.name) -}}
    {{- end -}}
  {{- end -}}
true
{{- end -}}
{{- end }}
