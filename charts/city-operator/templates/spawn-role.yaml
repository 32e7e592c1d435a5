{{- if .Values.spawning.role }}
{{- /* Users' manifests name it, so its name is fixed. No namespace has two installations, so it cannot collide. */}}
{{- range $namespace := .Values.namespaces | default (list "") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ empty $namespace | ternary "ClusterRole" "Role" }}
metadata:
  name: city-operator-spawner
  {{- with $namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "city-operator.labels" $ | nindent 4 }}
rules:
  - apiGroups: [cityoperator.dev]
    resources: [agentruns]
    verbs: [get, list, watch, create, update, patch, delete]
  - apiGroups: [cityoperator.dev]
    resources: [runoutputs]
    verbs: [get]
{{- end }}
{{- end }}
