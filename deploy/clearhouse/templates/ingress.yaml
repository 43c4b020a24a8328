{{- with .Values.ingress }}{{ if .enabled }}
{{- $api := dict "root" $ "name" "api" }}
{{- $host := required "An Ingress needs ingress.host." .host }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "clearhouse.metadata" $api | nindent 2 }}
  annotations: {{ include "clearhouse.texts" .annotations }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  tls:
    - hosts: [{{ quote $host }}]
      secretName: {{ .tlsSecret | default (print (include "clearhouse.name" $api) "-tls") | quote }}
  rules:
    - host: {{ quote $host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "clearhouse.name" $api }}
                port: {name: http}
{{- end }}{{ end }}
