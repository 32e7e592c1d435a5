# The operator from its chart, and then the shop. UNTESTED: Flux itself has not run these.
apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata: {name: city-operator, namespace: flux-system}
spec:
  url: https://git.example.com/platform/city-operator.git
  ref: {branch: main}
  interval: 10m
---
apiVersion: helm.toolkit.fluxcd.io/v2
kind: HelmRelease
metadata: {name: city-operator, namespace: flux-system}
spec:
  interval: 10m
  releaseName: city-operator
  targetNamespace: city-system
  install: {createNamespace: true}
  chart:
    spec:
      chart: charts/city-operator
      reconcileStrategy: Revision
      sourceRef: {kind: GitRepository, name: city-operator}
  values:
    image: {repository: registry.example.com/city-operator, tag: 0.1.0}
---
# Until the chart has brought the CRDs, this fails and is tried again.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata: {name: shop, namespace: flux-system}
spec:
  interval: 10m
  retryInterval: 30s
  sourceRef: {kind: GitRepository, name: city-operator}
  path: examples/shop
  targetNamespace: default
  prune: true
  wait: true # Ready only once the City and every Agent are
  timeout: 10m
