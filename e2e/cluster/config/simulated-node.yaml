# A node with no kubelet, played by KWOK. The taint keeps off every pod that does not ask for it.
apiVersion: v1
kind: Node
metadata:
  name: simulated
  labels:
    kubernetes.io/hostname: simulated
spec:
  taints:
    - {key: simulated, effect: NoSchedule}
status:
  capacity: {pods: 100k, cpu: 100k, memory: 100Ti}
  allocatable: {pods: 100k, cpu: 100k, memory: 100Ti}
