apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
maxPods: 250
clusterDomain: cluster.local
clusterDNS: [10.99.0.1]
resolvConf: ""
volumePluginDir: /run/volume-plugins

# Only the cluster's own network namespace can reach the kubelet.
authentication:
  anonymous: {enabled: true}
  webhook: {enabled: false}
authorization: {mode: AlwaysAllow}

# Be a guest on any machine: ask for no cgroup layout, swap setting or raised limit.
failCgroupV1: false
failSwapOn: false
cgroupsPerQOS: false
enforceNodeAllocatable: []
oomScoreAdj: 0
maxOpenFiles: 16384

# A full disk must not evict pods, or collect images that could never be pulled again.
evictionHard: {nodefs.available: 0%}
imageGCHighThresholdPercent: 100
