# For a parent chart whose dependency has `condition: city-operator.enabled`. This chart itself does not read it.
enabled: true

image:
  # No image is published: build the Dockerfile, push it, and name it here.
  repository: localhost/city-operator
  # The chart's appVersion if empty.
  tag: ""
  # `sha256:...`; used instead of the tag if set.
  digest: ""
  pullPolicy: IfNotPresent
# As in a pod: [{name: my-secret}].
imagePullSecrets: []

# Replaces the name of everything that the chart makes, which otherwise comes from the release's.
fullnameOverride: ""

# The namespaces to serve, which must exist. Empty serves all, with a ClusterRole; a list needs only Roles.
# No namespace may be served by two installations.
namespaces: []

# One replica acts; the others stand by.
replicas: 2
leaderElection:
  # May be off only with one replica, which is then stopped before its successor starts. Before you turn it on
  # again, scale the Deployment to zero, or the old pod would act beside the new leader.
  enabled: true
  # How long the others wait for a leader that went silent.
  leaseDurationSeconds: 15

crds:
  # Install and upgrade the CRDs with the chart; an uninstall keeps them. Only one release in a cluster can do this.
  install: true

rbac:
  # If off, grant the permissions in docs/security.md yourself.
  create: true
  # Allow pods/exec, which Agents' commands such as `interrupt` need.
  exec: true
  # Allow what Agents' `drainOnEviction` needs: to manage PodDisruptionBudgets, and to watch Nodes. That takes a
  # ClusterRole, even with a list of `namespaces`.
  drainOnEviction: false
  # Allow reading ResourceQuotas and LimitRanges, so that no pod is stopped if its replacement would not fit.
  quotas: true
  # Allow saving large results, and the logs of attempts that end badly, in RunOutputs and AgentOutputs.
  outputs: true
  # Allow reading ConfigMaps, which Agents' `restartOnConfigChange` needs.
  configMaps: true
  # Allow reading Secrets, so that `restartOnConfigChange` follows them too. That covers every Secret where the operator
  # serves, though it reads only those that such Agents use. It also lets the operator make an HMAC key in its namespace.
  secrets: false
  # What Agents' `waitFor` may name. The operator gets `list` and `watch`, and nothing else.
  waitFor:
    # Deployments, StatefulSets, DaemonSets, ReplicaSets, ReplicationControllers, Jobs, CronJobs, and the
    # EndpointSlices of Services.
    workloads: true
    # More resources, as `kubectl api-resources -o name` prints them, such as certificates.cert-manager.io.
    resources: []
    # With a list of `namespaces`, grant these in the whole cluster all the same, for objects outside the list.
    clusterWide: false
  # Add our kinds to the built-in view, edit and admin roles, and let `waitFor` use every ClusterRole with the label
  # cityoperator.dev/aggregate-to-wait-for: "true". That takes ClusterRoles, so `auto` does it only when `namespaces` is
  # empty.
  aggregate: auto

spawning:
  # Hold pods to their own child runs. A ValidatingAdmissionPolicy is cluster-scoped, even with a list of `namespaces`.
  policy: true
  # Make `city-operator-spawner`, to be bound to an Agent's service account: a ClusterRole, or a Role in each of
  # `namespaces`. Without the policy, it lets a pod start any run and cancel any other.
  role: true

# Have the API server give each new Agent the operator's finalizer, which saves a write. It needs
# MutatingAdmissionPolicy, which is on by default from Kubernetes 1.36, and is cluster-scoped.
finalizerPolicy: false

# No City's `quotas` can exceed these.
ceilings:
  maxDepth: 10
  maxFanout: 256
  maxTreeSize: 4096
  maxConcurrent: 1024

serviceAccount:
  create: true
  # The name of everything else if empty.
  name: ""
  annotations: {}

log:
  # json or text.
  format: json
  # debug, info, warning or error.
  level: info

# More flags and environment variables for `city-operator`.
extraArgs: []
extraEnv: []

# Enough for 5,000 Agents (docs/explanation/performance.md).
# There is no CPU limit, because a throttled leader is slow to renew its Lease.
resources:
  requests: {cpu: 100m, memory: 256Mi}
  limits: {memory: 1Gi}

# These two meet the `restricted` Pod Security level. The image's own user is 65532.
podSecurityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

# As in a pod. With no affinity, the replicas prefer different nodes.
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []

podDisruptionBudget:
  # Evict one replica at a time. Not made for a single replica.
  enabled: true

# These two need the Prometheus Operator; `labels` are those that your Prometheus selects by.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

dashboard:
  # A ConfigMap with the Grafana dashboard, labelled for Grafana's sidecar.
  enabled: false
  labels: {grafana_dashboard: "1"}

networkPolicy:
  # Let in only scrapes and probes, and let out only `egress`.
  enabled: false
  # The peers that may scrape, as in an ingress rule's `from`; empty allows all.
  metricsFrom: []
  # The operator needs only the API server; narrow this to its address if you can. Add DNS where
  # KUBERNETES_SERVICE_HOST is a name.
  egress:
    - ports: [{port: 443, protocol: TCP}, {port: 6443, protocol: TCP}]
