# Stands in for a real reviewer: it counts the words of its input.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: reviewer
spec:
  city: review
  mode: OnDemand
  task: {timeout: 5m}
  template:
    spec:
      automountServiceAccountToken: false
      containers:
        - name: reviewer
          image: busybox:1.37
          command: [sh, -ec]
          args:
            - printf '%d words' "$(wc -w </run/city/input)" >/dev/termination-log
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
