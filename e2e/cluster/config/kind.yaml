# kind's equivalent of the flags in lib/init.sh. UNTESTED, like lib/kind.sh.
apiVersion: kind.x-k8s.io/v1alpha4
kind: Cluster
nodes:
  - role: control-plane
    extraMounts:
      - {hostPath: config, containerPath: /cluster/config, readOnly: true}
      - {hostPath: audit, containerPath: /cluster/audit}
    kubeadmConfigPatches:
      - |
        kind: ClusterConfiguration
        apiServer:
          extraArgs:
            enable-admission-plugins: NodeRestriction,OwnerReferencesPermissionEnforcement
            audit-policy-file: /cluster/config/audit-policy.yaml
            audit-log-path: /cluster/audit/audit.log
            audit-log-maxsize: "500"
            audit-log-maxbackup: "1"
          extraVolumes:
            - {name: cluster, hostPath: /cluster, mountPath: /cluster}
        controllerManager:
          extraArgs: {kube-api-qps: "5000", kube-api-burst: "5000"}
        scheduler:
          extraArgs: {kube-api-qps: "5000", kube-api-burst: "5000"}
