{{- range $name, $port := include "clearhouse.ports" . | fromYaml }}
{{- $isGateway := eq $name "gateway" }}
{{- $it := dict "root" $ "name" $name "engines" (ternary (list "postgres" "kafka" "redis") (list "postgres" "kafka") $isGateway) }}
{{- $own := include "clearhouse.values" $it | fromYaml }}
{{- $probed := ternary "http" "internal" $isGateway }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "clearhouse.metadata" $it | nindent 2 }}
spec:
  {{- if not $.Values.autoscaling.enabled }}
  replicas: {{ $own.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- include "clearhouse.selector" $it | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "clearhouse.selector" $it | nindent 8 }}
      annotations: {{ toJson $own.podAnnotations }}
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
            {{- include "clearhouse.serviceEnv" $it | nindent 12 }}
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
{{- end }}
