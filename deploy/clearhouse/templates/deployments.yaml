{{- range $name, $port := include "clearhouse.ports" . | fromYaml }}
{{- $isGateway := eq $name "gateway" }}
{{- $it := dict "root" $ "name" $name "engines" (ternary (list "postgres" "kafka" "redis") (list "postgres" "kafka") $isGateway) }}
{{- $own := include "clearhouse.values" $it | fromYaml }}
{{- $replicas := include "clearhouse.replicas" $it | fromYaml }}
{{- $probed := ternary "http" "internal" $isGateway }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "clearhouse.metadata" $it | nindent 2 }}
  {{- if or (hasKey $replicas "count") (not $.Values.autoscaling.enabled) }}
  annotations:
    clearhouse/replicas: {{ int $own.replicas | quote }}
  {{- end }}
spec:
  {{- if hasKey $replicas "count" }}
  replicas: {{ $replicas.count }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- include "clearhouse.selector" $it | nindent 6 }}
  template:
    metadata:
      {{- include "clearhouse.podMetadata" $it | nindent 6 }}
    spec:
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "clearhouse.selector" $it | nindent 14 }}
      {{- include "clearhouse.pod" $it | nindent 6 }}
      containers:
        - {{ include "clearhouse.container" $it | indent 10 | trim }}
          args: [serve, {{ $name }}]
          env:
            {{- include "clearhouse.env" (list $it (include "clearhouse.serviceEnv" $it)) | nindent 12 }}
          ports:
            {{- if $isGateway }}
            - {name: http, containerPort: 3000}
            {{- end }}
            - {name: internal, containerPort: {{ $port }}}
          startupProbe:
            httpGet: {path: /health, port: {{ $probed }}}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /health, port: {{ $probed }}}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /ready, port: {{ $probed }}}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Requests keep coming until every node has heard that the pod is ending.
            preStop:
              exec: {command: [sleep, "5"]}
        {{- range (include "clearhouse.extraContainers" $it | fromYaml).containers }}
        - {{ toJson . }}
        {{- end }}
{{- end }}
