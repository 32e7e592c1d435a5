{{/* As a subchart, .Chart.Name is the alias, which may have capitals. */}}
{{- define "city-operator.name" -}}
{{- $name := contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) -}}
{{- .Values.fullnameOverride | default $name | lower | replace "." "-" | trunc 50 | trimSuffix "-" -}}
{{- end }}

{{/* For what lives outside the release's namespace, where releases of one name could otherwise collide. */}}
{{- define "city-operator.qualifiedName" -}}
{{ include "city-operator.name" . }}.{{ .Release.Namespace }}
{{- end }}

{{- define "city-operator.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (include "city-operator.name" .) }}
{{- end }}

{{- define "city-operator.hmacKey" -}}
{{ include "city-operator.name" . }}-hmac-key
{{- end }}

{{- define "city-operator.selector" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "city-operator.labels" -}}
{{ include "city-operator.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end }}

{{/* Ends with the labels, so that more can follow. */}}
{{- define "city-operator.metadata" -}}
name: {{ include "city-operator.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "city-operator.labels" . | nindent 2 }}
{{- end }}

{{- define "city-operator.subjects" -}}
- kind: ServiceAccount
  name: {{ include "city-operator.serviceAccount" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
{{- end }}
