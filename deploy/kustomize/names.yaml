# Each entry names a kind, and lists the fields that hold the name of an object of that kind. When Kustomize renames
# such an object, with a prefix, a suffix or a generator's hash, it rewrites those fields to match.
nameReference:
  - kind: City
    group: cityoperator.dev
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/waitFor}
      - {group: cityoperator.dev, kind: Agent, path: spec/city}
      # Selectors of the label that the operator puts on pods.
      - {kind: Service, path: spec/selector/cityoperator.dev\/city}
      - {kind: PodDisruptionBudget, path: spec/selector/matchLabels/cityoperator.dev\/city}
      - {kind: PodMonitor, path: spec/selector/matchLabels/cityoperator.dev\/city}
      - {kind: NetworkPolicy, path: spec/podSelector/matchLabels/cityoperator.dev\/city}
      - {kind: NetworkPolicy, path: spec/ingress/from/podSelector/matchLabels/cityoperator.dev\/city}
      - {kind: NetworkPolicy, path: spec/egress/to/podSelector/matchLabels/cityoperator.dev\/city}

  - kind: Agent
    group: cityoperator.dev
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/waitFor}
      - {group: cityoperator.dev, kind: Agent, path: spec/dependsOn}
      - {group: cityoperator.dev, kind: Agent, path: spec/depends_on}
      - {group: cityoperator.dev, kind: Agent, path: spec/after}
      - {group: cityoperator.dev, kind: Agent, path: spec/spawns}
      - {group: cityoperator.dev, kind: AgentRun, path: spec/agent}
      - {group: cityoperator.dev, kind: Order, path: spec/agent}
      - {group: cityoperator.dev, kind: Order, path: spec/trigger/event/agent}
      - {kind: HorizontalPodAutoscaler, path: spec/scaleTargetRef/name}
      - {kind: ScaledObject, path: spec/scaleTargetRef/name}
      # Selectors of the label that the operator puts on pods.
      - {kind: Service, path: spec/selector/cityoperator.dev\/agent}
      - {kind: PodDisruptionBudget, path: spec/selector/matchLabels/cityoperator.dev\/agent}
      - {kind: PodMonitor, path: spec/selector/matchLabels/cityoperator.dev\/agent}
      - {kind: NetworkPolicy, path: spec/podSelector/matchLabels/cityoperator.dev\/agent}
      - {kind: NetworkPolicy, path: spec/ingress/from/podSelector/matchLabels/cityoperator.dev\/agent}
      - {kind: NetworkPolicy, path: spec/egress/to/podSelector/matchLabels/cityoperator.dev\/agent}

  - kind: Order
    group: cityoperator.dev
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/waitFor}
      - {group: cityoperator.dev, kind: City, path: spec/orders/skip}

  # More kinds that waitFor can name. Kustomize matches the name and the namespace of an entry, and not its kind. So
  # ConfigMaps are left out: a generator's hash would also be added to the entry for a Service of the same name.
  - {kind: Deployment, group: apps, fieldSpecs: [{group: cityoperator.dev, kind: Agent, path: spec/waitFor}]}
  - {kind: StatefulSet, group: apps, fieldSpecs: [{group: cityoperator.dev, kind: Agent, path: spec/waitFor}]}
  - {kind: DaemonSet, group: apps, fieldSpecs: [{group: cityoperator.dev, kind: Agent, path: spec/waitFor}]}
  - {kind: ReplicaSet, group: apps, fieldSpecs: [{group: cityoperator.dev, kind: Agent, path: spec/waitFor}]}
  - {kind: Job, group: batch, fieldSpecs: [{group: cityoperator.dev, kind: Agent, path: spec/waitFor}]}
  - {kind: CronJob, group: batch, fieldSpecs: [{group: cityoperator.dev, kind: Agent, path: spec/waitFor}]}
  - {kind: Service, version: v1, fieldSpecs: [{group: cityoperator.dev, kind: Agent, path: spec/waitFor}]}
  - {kind: Pod, version: v1, fieldSpecs: [{group: cityoperator.dev, kind: Agent, path: spec/waitFor}]}
  - {kind: AgentRun, group: cityoperator.dev, fieldSpecs: [{group: cityoperator.dev, kind: Agent, path: spec/waitFor}]}

  - kind: ConfigMap
    version: v1
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/containers/env/valueFrom/configMapKeyRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/containers/envFrom/configMapRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/initContainers/env/valueFrom/configMapKeyRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/initContainers/envFrom/configMapRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/configMap/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/projected/sources/configMap/name}

  - kind: Secret
    version: v1
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/containers/env/valueFrom/secretKeyRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/containers/envFrom/secretRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/initContainers/env/valueFrom/secretKeyRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/initContainers/envFrom/secretRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/imagePullSecrets/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/secret/secretName}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/projected/sources/secret/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/csi/nodePublishSecretRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/azureFile/secretName}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/cephfs/secretRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/cinder/secretRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/flexVolume/secretRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/iscsi/secretRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/rbd/secretRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/scaleIO/secretRef/name}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/storageos/secretRef/name}

  - kind: ServiceAccount
    version: v1
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/serviceAccountName}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/serviceAccount}

  - kind: PersistentVolumeClaim
    version: v1
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/waitFor}
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/volumes/persistentVolumeClaim/claimName}

  - kind: StorageClass
    group: storage.k8s.io
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/workspace/storageClassName}
      - group: cityoperator.dev
        kind: Agent
        path: spec/template/spec/volumes/ephemeral/volumeClaimTemplate/spec/storageClassName

  - kind: PriorityClass
    group: scheduling.k8s.io
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/priorityClassName}

  - kind: RuntimeClass
    group: node.k8s.io
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/runtimeClassName}

  - kind: ResourceClaim
    group: resource.k8s.io
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/resourceClaims/resourceClaimName}

  - kind: ResourceClaimTemplate
    group: resource.k8s.io
    fieldSpecs:
      - {group: cityoperator.dev, kind: Agent, path: spec/template/spec/resourceClaims/resourceClaimTemplateName}
