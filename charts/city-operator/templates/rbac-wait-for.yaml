{{- /* What the operator may watch for Agents' waitFor. It is apart from the main role, because its scope can differ. */}}
{{- if .Values.rbac.create }}
{{- $name := printf "%s-wait-for" (include "city-operator.qualifiedName" .) }}
{{- $values := .Values.rbac.waitFor | default dict }}
{{- $clusterWide := or (empty .Values.namespaces) $values.clusterWide }}
{{- $namespaces := $clusterWide | ternary (list "") .Values.namespaces }}
{{- $kind := $clusterWide | ternary "ClusterRole" "Role" }}
{{- $roles := dict }}

{{- $resources := $values.resources | default list }}
{{- if dig "workloads" true $values }}
{{- $resources = concat (list "deployments.apps" "statefulsets.apps" "daemonsets.apps" "replicasets.apps" "jobs.batch" "cronjobs.batch" "replicationcontrollers" "endpointslices.discovery.k8s.io") $resources }}
{{- if and $clusterWide .Values.namespaces }}
{{- $resources = concat $resources (list "services" "pods" "agents.cityoperator.dev" "cities.cityoperator.dev") }}
{{- end }}
{{- end }}
{{- if $resources }}
{{- $_ := set $roles $name $kind }}
{{- range $namespace := $namespaces }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ $name }}
  {{- with $namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "city-operator.labels" $ | nindent 4 }}
rules:
  {{- range uniq $resources }}
  {{- $parts := splitList "." . }}
  - {apiGroups: [{{ rest $parts | join "." | quote }}], resources: [{{ first $parts | quote }}], verbs: [list, watch]}
  {{- end }}
{{- end }}
{{- end }}

{{- $wish := toString .Values.rbac.aggregate }}
{{- if or (eq $wish "true") (and (eq $wish "auto") $clusterWide) }}
{{- $_ := set $roles (printf "%s-aggregated" $name) "ClusterRole" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}-aggregated
  labels:
    {{- include "city-operator.labels" . | nindent 4 }}
aggregationRule:
  clusterRoleSelectors:
    - matchLabels: {cityoperator.dev/aggregate-to-wait-for: "true"}
{{- end }}

{{- range $role, $roleKind := $roles }}
{{- range $namespace := $namespaces }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ $role }}
  {{- with $namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "city-operator.labels" $ | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $roleKind }}, name: {{ $role }}}
subjects:
  {{- include "city-operator.subjects" $ | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}
