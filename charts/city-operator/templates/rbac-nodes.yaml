{{- /* Nodes are cluster-scoped, so this takes a ClusterRole even with a list of `namespaces`. */}}
{{- if and .Values.rbac.create .Values.rbac.drainOnEviction }}
{{- $name := printf "%s-nodes" (include "city-operator.qualifiedName" .) }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels:
    {{- include "city-operator.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [nodes]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "city-operator.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  {{- include "city-operator.subjects" . | nindent 2 }}
{{- end }}
