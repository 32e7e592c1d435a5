# Lets the coder's pod create runs. The chart's admission policy holds it to its own children.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: coder
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: coder-spawns
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole  # Role, if the operator was installed with a list of namespaces
  name: city-operator-spawner
subjects:
  - {kind: ServiceAccount, name: coder}
