# Has Argo CD install the operator from its chart, and deploy the shop. Put in your own Git URL and image.
# Add deploy/argocd to Argo CD first, or it cannot tell an Agent's health.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata: {name: city-operator, namespace: argocd}
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/city-operator.git
    targetRevision: main
    path: charts/city-operator
    helm:
      valuesObject:
        image: {repository: registry.example.com/city-operator, tag: 0.2.0}
  destination: {name: in-cluster, namespace: city-system}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true]
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: shop
  namespace: argocd
  finalizers: [resources-finalizer.argocd.argoproj.io] # Deleting the Application stops the shop, in reverse order.
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/city-operator.git
    targetRevision: main
    path: examples/shop
  destination: {name: in-cluster, namespace: shop}
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true]
    retry: {limit: 10} # The first try fails if the chart has not installed the CRDs yet.
