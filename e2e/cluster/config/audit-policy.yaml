# Who wrote what: the tests and benchmarks count writes from this log, not from the operator's own account.
apiVersion: audit.k8s.io/v1
kind: Policy
omitStages: [RequestReceived]
rules:
  - level: None
    namespaces: [kube-system, kube-node-lease]
  - level: Metadata
    verbs: [create, update, patch, delete, deletecollection]
