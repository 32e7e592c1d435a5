{{- $wish := toString .Values.rbac.aggregate }}
{{- if and .Values.rbac.create (or (eq $wish "true") (and (eq $wish "auto") (empty .Values.namespaces))) }}
{{- $resources := list }}
{{- range $path, $_ := .Files.Glob "files/crds/*.yaml" }}
{{- $spec := ($.Files.Get $path | fromYaml).spec }}
{{- $resources = append $resources $spec.names.plural }}
{{- if dig "subresources" "scale" "" (first $spec.versions) }}
{{- $resources = append $resources (printf "%s/scale" $spec.names.plural) }}
{{- end }}
{{- end }}
{{- $read := list "get" "list" "watch" }}
{{- $write := concat $read (list "create" "update" "patch" "delete" "deletecollection") }}
{{- range $role, $verbs := dict "view" $read "edit" $write "admin" $write }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "city-operator.qualifiedName" $ }}.{{ $role }}
  labels:
    {{- include "city-operator.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - apiGroups: [cityoperator.dev]
    resources: [{{ join ", " $resources }}]
    verbs: [{{ join ", " $verbs }}]
{{- end }}
{{- end }}
