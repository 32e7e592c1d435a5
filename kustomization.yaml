# The chart's defaults, for those without Helm: cluster-wide, two replicas, in city-system. See docs/install.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - crds/agents.yaml
  - crds/cities.yaml
  - deploy/namespace.yaml
  - deploy/operator.yaml
