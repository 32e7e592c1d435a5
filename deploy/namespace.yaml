apiVersion: v1
kind: Namespace
metadata:
  name: city-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
