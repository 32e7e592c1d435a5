# Teaches Kustomize the fields of Cities, Agents, AgentRuns and Orders. See docs/how-to/kustomize.md.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configurations:
  - names.yaml
  - fields.yaml
