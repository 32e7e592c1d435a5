# Rendered from charts/city-operator by `make manifests`. Do not edit.
---
# Source: city-operator/templates/poddisruptionbudget.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: city-operator
  namespace: "city-system"
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: city-operator
      app.kubernetes.io/instance: "city-operator"

---
# Source: city-operator/templates/serviceaccount.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: "city-operator"
  namespace: "city-system"
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"

---
# Source: city-operator/templates/rbac-aggregate.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: city-operator.city-system.admin
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
    rbac.authorization.k8s.io/aggregate-to-admin: "true"
rules:
  - apiGroups: [cityoperator.dev]
    resources: [agentoutputs, agentruns, agents, agents/scale, cities, orders, runoutputs]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
---
# Source: city-operator/templates/rbac-aggregate.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: city-operator.city-system.edit
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [cityoperator.dev]
    resources: [agentoutputs, agentruns, agents, agents/scale, cities, orders, runoutputs]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
---
# Source: city-operator/templates/rbac-aggregate.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: city-operator.city-system.view
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [cityoperator.dev]
    resources: [agentoutputs, agentruns, agents, agents/scale, cities, orders, runoutputs]
    verbs: [get, list, watch]

---
# Source: city-operator/templates/rbac-wait-for.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: city-operator.city-system-wait-for
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
rules:
  - {apiGroups: ["apps"], resources: ["deployments"], verbs: [list, watch]}
  - {apiGroups: ["apps"], resources: ["statefulsets"], verbs: [list, watch]}
  - {apiGroups: ["apps"], resources: ["daemonsets"], verbs: [list, watch]}
  - {apiGroups: ["apps"], resources: ["replicasets"], verbs: [list, watch]}
  - {apiGroups: ["batch"], resources: ["jobs"], verbs: [list, watch]}
  - {apiGroups: ["batch"], resources: ["cronjobs"], verbs: [list, watch]}
  - {apiGroups: [""], resources: ["replicationcontrollers"], verbs: [list, watch]}
  - {apiGroups: ["discovery.k8s.io"], resources: ["endpointslices"], verbs: [list, watch]}
---
# Source: city-operator/templates/rbac-wait-for.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: city-operator.city-system-wait-for-aggregated
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
aggregationRule:
  clusterRoleSelectors:
    - matchLabels: {cityoperator.dev/aggregate-to-wait-for: "true"}
---
# Source: city-operator/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: city-operator.city-system
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
rules:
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
  - apiGroups: [""]
    resources: [resourcequotas, limitranges]
    verbs: [list]
  - apiGroups: [cityoperator.dev]
    resources: [runoutputs, agentoutputs]
    verbs: [get, list, create, delete]
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [pods/exec]
    verbs: [get, create]
---
# Source: city-operator/templates/spawn-role.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: city-operator-spawner
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
rules:
  - apiGroups: [cityoperator.dev]
    resources: [agentruns]
    verbs: [get, list, watch, create, update, patch, delete]
  - apiGroups: [cityoperator.dev]
    resources: [runoutputs]
    verbs: [get]

---
# Source: city-operator/templates/rbac-wait-for.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: city-operator.city-system-wait-for
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: city-operator.city-system-wait-for}
subjects:
  - kind: ServiceAccount
    name: "city-operator"
    namespace: "city-system"
---
# Source: city-operator/templates/rbac-wait-for.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: city-operator.city-system-wait-for-aggregated
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: city-operator.city-system-wait-for-aggregated}
subjects:
  - kind: ServiceAccount
    name: "city-operator"
    namespace: "city-system"

---
# Source: city-operator/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: city-operator.city-system
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: city-operator.city-system}
subjects:
  - kind: ServiceAccount
    name: "city-operator"
    namespace: "city-system"

---
# Source: city-operator/templates/rbac-lease.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: city-operator
  namespace: "city-system"
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [city-operator]
    verbs: [get, update]
---
# Source: city-operator/templates/rbac-lease.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: city-operator
  namespace: "city-system"
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: city-operator}
subjects:
  - kind: ServiceAccount
    name: "city-operator"
    namespace: "city-system"

---
# Source: city-operator/templates/service.yaml
apiVersion: v1
kind: Service
metadata:
  name: city-operator
  namespace: "city-system"
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
spec:
  # Headless, because each replica is scraped by itself.
  clusterIP: None
  selector:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
  ports:
    - {name: metrics, port: 8080, targetPort: metrics}

---
# Source: city-operator/templates/deployment.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: city-operator
  namespace: "city-system"
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
spec:
  replicas: 2
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      app.kubernetes.io/name: city-operator
      app.kubernetes.io/instance: "city-operator"
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: city-operator
        app.kubernetes.io/name: city-operator
        app.kubernetes.io/version: 0.2.0
      annotations:
        checksum/rules: "66e8fe4eb6c60924"
    spec:
      serviceAccountName: "city-operator"
      # A Service called city-operator would otherwise set variables that are named like our flags.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: operator
          image: "localhost/city-operator:0.2.0"
          imagePullPolicy: IfNotPresent
          args:
            - --lease-name=city-operator
            - --lease-namespace=$(POD_NAMESPACE)
            - --lease-duration=15
            - --hmac-key-name=city-operator-hmac-key
            - --max-concurrent=1024
            - --max-depth=10
            - --max-fanout=256
            - --max-tree-size=4096
            - --log-format=json
            - --log-level=info
          env:
            - name: POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
          ports:
            - {name: metrics, containerPort: 8080}
            - {name: health, containerPort: 8081}
          startupProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 180
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            timeoutSeconds: 5
          terminationMessagePolicy: FallbackToLogsOnError
          resources:
            limits:
              memory: 1Gi
            requests:
              cpu: 100m
              memory: 256Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: city-operator
                    app.kubernetes.io/instance: "city-operator"

---
# Source: city-operator/templates/spawn-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: city-operator.city-system.spawning
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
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
    - expression: >-
        variables.after.?labels.orValue({}).all(key, !key.contains('cityoperator.dev/') ||
        variables.before.?labels[?key] == variables.after.?labels[?key])
      reason: Forbidden
      message: a pod cannot set labels under cityoperator.dev on a run
    - expression: >-
        variables.after.?annotations.orValue({}).all(key, !key.contains('cityoperator.dev/') ||
        variables.before.?annotations[?key] == variables.after.?annotations[?key])
      reason: Forbidden
      message: a pod cannot set annotations under cityoperator.dev on a run
    - expression: >-
        request.operation != 'DELETE' || !(request.?options.?propagationPolicy.orValue('') == 'Orphan' ||
        request.?options.?orphanDependents.orValue(false))
      reason: Forbidden
      message: a pod cannot orphan a run, whose pod would then run on outside the quotas
---
# Source: city-operator/templates/spawn-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: city-operator.city-system.spawning
  labels:
    app.kubernetes.io/name: city-operator
    app.kubernetes.io/instance: "city-operator"
    app.kubernetes.io/version: "0.2.0"
spec:
  policyName: city-operator.city-system.spawning
  validationActions: [Deny]
