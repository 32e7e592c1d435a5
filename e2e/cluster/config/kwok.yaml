# How pods behave on the simulated node. By default they are Ready once bound and gone once deleted. Annotations:
#   simulated/ready-after: 2s   takes that long to start
#   simulated/gone-after: 2s    takes that long to stop
#   simulated/gated: "true"     runs, but is not Ready until a test says so in its status
#   simulated/exits: "true"     succeeds as soon as it has started
apiVersion: config.kwok.x-k8s.io/v1alpha1
kind: KwokConfiguration
options:
  nodeLeaseDurationSeconds: 40
  nodeLeaseParallelism: 1
  nodePlayStageParallelism: 1
  podPlayStageParallelism: 16
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata:
  name: node-becomes-ready
spec:
  resourceRef: {apiGroup: v1, kind: Node}
  selector:
    matchExpressions:
      - key: .status.conditions.[] | select(.type == "Ready") | .status
        operator: NotIn
        values: ["True"]
  next:
    statusTemplate: |
      {{ $now := Now }}
      conditions:
        - type: Ready
          status: "True"
          reason: Simulated
          lastHeartbeatTime: "{{ $now }}"
          lastTransitionTime: "{{ $now }}"
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata:
  name: pod-starts
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .status.phase, operator: In, values: [Pending]}
      - {key: .metadata.deletionTimestamp, operator: DoesNotExist}
  delay:
    durationMilliseconds: 0
    durationFrom:
      expressionFrom: .metadata.annotations["simulated/ready-after"]
  next:
    statusTemplate: |
      {{ $now := Now }}
      {{ $ready := not (index (or .metadata.annotations dict) "simulated/gated") }}
      phase: Running
      startTime: "{{ $now }}"
      conditions:
      {{ range list "ContainersReady" "Ready" }}
        - type: {{ . }}
          status: "{{ if $ready }}True{{ else }}False{{ end }}"
          lastTransitionTime: "{{ $now }}"
      {{ end }}
      containerStatuses:
      {{ range .spec.containers }}
        - name: "{{ .name }}"
          image: "{{ .image }}"
          started: true
          ready: {{ $ready }}
          restartCount: 0
          state: {running: {startedAt: "{{ $now }}"}}
      {{ end }}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata:
  name: pod-exits
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .status.phase, operator: In, values: [Running]}
      - {key: '.metadata.annotations["simulated/exits"]', operator: Exists}
      - {key: .metadata.deletionTimestamp, operator: DoesNotExist}
  next:
    statusTemplate: |
      {{ $now := Now }}
      phase: Succeeded
      conditions:
      {{ range list "ContainersReady" "Ready" }}
        - {type: {{ . }}, status: "False", reason: PodCompleted, lastTransitionTime: "{{ $now }}"}
      {{ end }}
      containerStatuses:
      {{ range .spec.containers }}
        - name: "{{ .name }}"
          image: "{{ .image }}"
          started: false
          ready: false
          restartCount: 0
          state: {terminated: {exitCode: 0, reason: Completed, startedAt: "{{ $now }}", finishedAt: "{{ $now }}"}}
      {{ end }}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata:
  name: pod-stops
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      # KWOK's own delete sets this to zero. Acting on that again could remove a new pod of the same name.
      - key: .metadata.deletionGracePeriodSeconds | select(. > 0)
        operator: Exists
  delay:
    durationMilliseconds: 0
    durationFrom:
      expressionFrom: .metadata.annotations["simulated/gone-after"]
  next:
    delete: true
