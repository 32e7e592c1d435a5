# Where Kustomize's `replicas`, `labels` and `commonAnnotations` write in an Agent, as they do in a Deployment.
# `images` needs no entry, because Kustomize finds containers in any kind.
replicas:
  - {group: cityoperator.dev, kind: Agent, path: spec/replicas, create: true}

commonAnnotations:
  - {group: cityoperator.dev, kind: Agent, path: spec/template/metadata/annotations, create: true}

# For `labels` with `includeTemplates`.
templateLabels:
  - {group: cityoperator.dev, kind: Agent, path: spec/template/metadata/labels, create: true}

# For `labels` with `includeSelectors`, and for `commonLabels`.
commonLabels:
  - {group: cityoperator.dev, kind: Agent, path: spec/template/metadata/labels, create: true}
  - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/topologySpreadConstraints/labelSelector/matchLabels}
  - group: cityoperator.dev
    kind: Agent
    path: spec/template/spec/affinity/podAffinity/requiredDuringSchedulingIgnoredDuringExecution/labelSelector/matchLabels
  - group: cityoperator.dev
    kind: Agent
    path: spec/template/spec/affinity/podAffinity/preferredDuringSchedulingIgnoredDuringExecution/podAffinityTerm/labelSelector/matchLabels
  - group: cityoperator.dev
    kind: Agent
    path: spec/template/spec/affinity/podAntiAffinity/requiredDuringSchedulingIgnoredDuringExecution/labelSelector/matchLabels
  - group: cityoperator.dev
    kind: Agent
    path: spec/template/spec/affinity/podAntiAffinity/preferredDuringSchedulingIgnoredDuringExecution/podAffinityTerm/labelSelector/matchLabels
