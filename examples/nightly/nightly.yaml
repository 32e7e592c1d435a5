# Runs janitor at 03:00 Berlin time. To fire it now:
#   kubectl annotate cityorder nightly --overwrite cityoperator.dev/runAt="$(date +%s)"
apiVersion: cityoperator.dev/v1alpha1
kind: City
metadata:
  name: nightly
spec:
  runTTL: 7d
---
apiVersion: cityoperator.dev/v1alpha1
kind: Order
metadata:
  name: nightly
spec:
  agent: janitor
  input: branches merged more than 30 days ago
  trigger:
    cron: {schedule: "0 3 * * *", timeZone: Europe/Berlin}
  timeout: 10m
---
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: janitor
spec:
  city: nightly
  mode: OnDemand
  template:
    spec:
      containers:
        - name: janitor
          image: busybox:1.37
          command: [sh, -ec]
          args:
            - printf 'asked to sweep %s' "$(cat /run/city/input)" | tee /dev/termination-log
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
