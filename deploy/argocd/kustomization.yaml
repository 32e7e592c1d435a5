# Adds the health checks to argocd-cm. List this directory under `components` where you install Argo CD.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configMapGenerator:
  - name: argocd-cm
    behavior: merge
    options: {disableNameSuffixHash: true}
    files:
      - resource.customizations.health.cityoperator.dev_Agent=health.lua
      - resource.customizations.health.cityoperator.dev_AgentRun=health.lua
      - resource.customizations.health.cityoperator.dev_City=health.lua
      - resource.customizations.health.cityoperator.dev_Order=health.lua
