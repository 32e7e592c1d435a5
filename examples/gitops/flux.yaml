# Has Flux install the operator from its chart, and deploy the shop. Put in your own Git URL and image.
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
  driftDetection: {mode: enabled} # Undo edits that were made by hand.
  chart:
    spec:
      chart: charts/city-operator
      reconcileStrategy: Revision # Follow every commit, even if the chart's version stays the same.
      sourceRef: {kind: GitRepository, name: city-operator}
  values:
    image: {repository: registry.example.com/city-operator, tag: 0.2.0}
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata: {name: shop, namespace: flux-system}
spec:
  interval: 10m
  retryInterval: 30s # The first try fails if the chart has not installed the CRDs yet.
  sourceRef: {kind: GitRepository, name: city-operator}
  path: examples/shop
  targetNamespace: default
  prune: true
  wait: true # The Kustomization is Ready only once the City and every Agent are.
  timeout: 10m
  deletionPolicy: WaitForTermination # Once deleted, it stays until the agents have stopped.
