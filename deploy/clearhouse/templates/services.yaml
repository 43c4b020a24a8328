apiVersion: v1
kind: Service
metadata:
  {{- include "clearhouse.metadata" (dict "root" $ "name" "api") | nindent 2 }}
spec:
  selector:
    {{- include "clearhouse.selector" (dict "root" $ "name" "gateway") | nindent 4 }}
  ports:
    - {name: http, port: 80, targetPort: http}
{{- range $name, $port := include "clearhouse.ports" . | fromYaml }}
{{- $it := dict "root" $ "name" $name }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "clearhouse.metadata" $it | nindent 2 }}
spec:
  selector:
    {{- include "clearhouse.selector" $it | nindent 4 }}
  ports:
    - {name: internal, port: {{ $port }}, targetPort: internal}
{{- end }}
