# The chart's defaults, for those without Helm: cluster-wide, two replicas, in city-system. See docs/how-to/install.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - crds/agentoutputs.yaml
  - crds/agentruns.yaml
  - crds/agents.yaml
  - crds/cities.yaml
  - crds/orders.yaml
  - crds/runoutputs.yaml
  - deploy/namespace.yaml
  - deploy/operator.yaml
