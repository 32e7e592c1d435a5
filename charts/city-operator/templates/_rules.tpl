{{/* What the operator may do where it serves. A test holds this to city_operator/kube/permissions.py. */}}
{{- define "city-operator.rules" -}}
- apiGroups: [cityoperator.dev]
  resources: [cities, agents]
  verbs: [get, list, watch, patch]
- apiGroups: [cityoperator.dev]
  resources: [agentruns]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [cityoperator.dev]
  resources: [orders]
  verbs: [get, list, watch]
- apiGroups: [cityoperator.dev]
  resources: [cities/status, agents/status, agentruns/status, orders/status]
  verbs: [patch]
- apiGroups: [""]
  resources: [pods, services]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [pods/log]
  verbs: [get]
- apiGroups: [""]
  resources: [persistentvolumeclaims]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [events]
  verbs: [list, create, patch]
- apiGroups: [apps]
  resources: [controllerrevisions]
  verbs: [get, list, watch, create, delete]
{{- if .Values.rbac.drainOnEviction }}
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, delete]
{{- end }}
{{- if dig "quotas" true .Values.rbac }}
- apiGroups: [""]
  resources: [resourcequotas, limitranges]
  verbs: [list]
{{- end }}
{{- if dig "outputs" true .Values.rbac }}
- apiGroups: [cityoperator.dev]
  resources: [runoutputs, agentoutputs]
  verbs: [get, list, create, delete]
{{- end }}
{{- if dig "configMaps" true .Values.rbac }}
- apiGroups: [""]
  resources: [configmaps]
  verbs: [list, watch]
{{- end }}
{{- if dig "secrets" false .Values.rbac }}
- apiGroups: [""]
  resources: [secrets]
  verbs: [list, watch]
{{- end }}
{{- if .Values.rbac.exec }}
- apiGroups: [""]
  resources: [pods/exec]
  verbs: [get, create]
{{- end }}
{{- end }}
