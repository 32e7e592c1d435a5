{{- /* Runs are left out, because the spawning policy refuses a child that is created with a finalizer. */}}
{{- if .Values.finalizerPolicy }}
{{- $name := printf "%s.finalizer" (include "city-operator.qualifiedName" .) }}
{{- $group := "admissionregistration.k8s.io" }}
{{- $isStable := .Capabilities.APIVersions.Has (printf "%s/v1/MutatingAdmissionPolicy" $group) }}
{{- $apiVersion := printf "%s/%s" $group (ternary "v1" "v1beta1" $isStable) }}
apiVersion: {{ $apiVersion }}
kind: MutatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels:
    {{- include "city-operator.labels" . | nindent 4 }}
spec:
  # If the policy fails, the operator adds the finalizer itself.
  failurePolicy: Ignore
  reinvocationPolicy: Never
  matchConstraints:
    resourceRules:
      - apiGroups: [cityoperator.dev]
        apiVersions: ["*"]
        operations: [CREATE]
        resources: [agents]
  matchConditions:
    - name: lacks-the-finalizer
      expression: "!('cityoperator.dev/ordered-stop' in object.metadata.?finalizers.orValue([]))"
  mutations:
    - patchType: JSONPatch
      jsonPatch:
        expression: >-
          has(object.metadata.finalizers)
          ? [JSONPatch{op: 'add', path: '/metadata/finalizers/-', value: 'cityoperator.dev/ordered-stop'}]
          : [JSONPatch{op: 'add', path: '/metadata/finalizers', value: ['cityoperator.dev/ordered-stop']}]
---
apiVersion: {{ $apiVersion }}
kind: MutatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "city-operator.labels" . | nindent 4 }}
spec:
  policyName: {{ $name }}
  {{- with .Values.namespaces }}
  matchResources:
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
  {{- end }}
{{- end }}
