{{- with .Values.httpRoute }}{{ if .enabled }}
{{- $api := dict "root" $ "name" "api" }}
{{- if not .parentRefs }}{{ fail "An HTTPRoute needs its Gateway in httpRoute.parentRefs." }}{{ end }}
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  {{- include "clearhouse.metadata" $api | nindent 2 }}
  annotations: {{ include "clearhouse.texts" .annotations }}
spec:
  parentRefs: {{ toJson .parentRefs }}
  {{- with .hostnames }}
  hostnames: {{ toJson . }}
  {{- end }}
  rules:
    - matches:
        - path: {type: PathPrefix, value: /}
      backendRefs:
        - {name: {{ include "clearhouse.name" $api }}, port: 80}
{{- end }}{{ end }}
