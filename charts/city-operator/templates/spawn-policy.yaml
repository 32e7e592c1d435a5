{{- if .Values.spawning.policy }}
{{- $name := printf "%s.spawning" (include "city-operator.qualifiedName" .) }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels:
    {{- include "city-operator.labels" . | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups: [cityoperator.dev]
        apiVersions: ["*"]
        operations: [CREATE, UPDATE, DELETE]
        resources: [agentruns, agentruns/status]
  matchConditions:
    - name: is-a-service-account
      expression: request.userInfo.username.startsWith('system:serviceaccount:')
    - name: is-not-cleaning-up
      expression: >-
        !(request.userInfo.username in ['system:serviceaccount:kube-system:generic-garbage-collector',
        'system:serviceaccount:kube-system:namespace-controller'])
    # By its permission and not by its name, so that one installation's policy never refuses another's operator.
    - name: is-not-the-operator
      expression: >-
        !authorizer.group('cityoperator.dev').resource('agents').subresource('status')
        .namespace(request.namespace).check('patch').allowed()
    - name: may-not-create-agents
      expression: >-
        !authorizer.group('cityoperator.dev').resource('agents').namespace(request.namespace).check('create').allowed()
  variables:
    # A pod of another namespace may have the same name as a session of this one.
    - name: pod
      expression: >-
        request.userInfo.username.startsWith('system:serviceaccount:' + request.namespace + ':')
        ? request.userInfo.?extra[?'authentication.kubernetes.io/pod-name'].orValue([''])[0] : ''
    - name: parent
      expression: "(request.operation == 'CREATE' ? object : oldObject).?spec.?parent.orValue('')"
    - name: before
      expression: "request.operation == 'CREATE' ? dyn({}) : oldObject.metadata"
    - name: after
      expression: "request.operation == 'DELETE' ? oldObject.metadata : object.metadata"
  validations:
    - expression: variables.pod != ''
      reason: Forbidden
      message: >-
        a service account that may not create Agents can write AgentRuns only with the token of a pod in the same
        namespace
    - expression: variables.parent == variables.pod
      reason: Forbidden
      messageExpression: >-
        request.operation == 'CREATE'
        ? 'a pod can create runs only as their parent: set spec.parent to ' + variables.pod
        : 'a pod can cancel or delete only its own children, and this is no child of ' + variables.pod
    - expression: request.?subResource.orValue('') == ''
      reason: Forbidden
      message: only the operator writes the status of a run
    # With these a pod could keep a run for good, or take it out of the ordered stop.
    - expression: >-
        variables.after.?finalizers.orValue([]) == variables.before.?finalizers.orValue([]) &&
        variables.after.?ownerReferences.orValue([]) == variables.before.?ownerReferences.orValue([])
      reason: Forbidden
      message: a pod cannot set or change the finalizers or ownerReferences of a run
    {{- range list "labels" "annotations" }}
    - expression: >-
        variables.after.?{{ . }}.orValue({}).all(key, !key.contains('cityoperator.dev/') ||
        variables.before.?{{ . }}[?key] == variables.after.?{{ . }}[?key])
      reason: Forbidden
      message: a pod cannot set {{ . }} under cityoperator.dev on a run
    {{- end }}
    - expression: >-
        request.operation != 'DELETE' || !(request.?options.?propagationPolicy.orValue('') == 'Orphan' ||
        request.?options.?orphanDependents.orValue(false))
      reason: Forbidden
      message: a pod cannot orphan a run, whose pod would then run on outside the quotas
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "city-operator.labels" . | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
  {{- with .Values.namespaces }}
  matchResources:
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
  {{- end }}
{{- end }}
