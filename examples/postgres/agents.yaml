# Agents that wait for what database.yaml has:   StatefulSet/postgres, Job/schema <- writer <- reader
# Neither Agent retries. Each would crash if it were started too early.
#
# Change AUTHOR below and apply this file again: writer is replaced first, and then reader, once it is not busy.
#   kubectl exec reader-0 -- touch /tmp/busy    # stands for a job under way; remove the file to end it
# With the chart's rbac.secrets=true, a change to the Secret would do the same.
apiVersion: v1
kind: ConfigMap
metadata:
  name: notes
data:
  AUTHOR: writer
---
apiVersion: cityoperator.dev/v1alpha1
kind: City
metadata:
  name: notes
spec: {}
---
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: writer
spec:
  city: notes
  waitFor:
    - {apiVersion: apps/v1, kind: StatefulSet, name: postgres}
    - {apiVersion: batch/v1, kind: Job, name: schema}
  restartOnConfigChange: true
  template:
    spec:
      containers:
        - name: writer
          image: postgres:15-alpine
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              echo "insert into notes (author) values (:'author')" | psql -h postgres -v ON_ERROR_STOP=1 -v author="$AUTHOR"
              touch /tmp/ready
              while true; do sleep 3600 & wait $!; done
          envFrom: [{secretRef: {name: postgres}}, {configMapRef: {name: notes}}]
          readinessProbe:
            exec: {command: [test, -e, /tmp/ready]}
            periodSeconds: 2
            timeoutSeconds: 5
          securityContext:
            runAsNonRoot: true
            runAsUser: 70
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
---
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: reader
spec:
  city: notes
  dependsOn: [writer]
  restartOnConfigChange: true
  busyCheck: {command: [test, -e, /tmp/busy]}
  template:
    spec:
      containers:
        - name: reader
          image: postgres:15-alpine
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              psql -h postgres --tuples-only --no-align -c 'select author from notes' | grep -Fx -e "$AUTHOR"
              touch /tmp/ready
              while true; do sleep 3600 & wait $!; done
          envFrom: [{secretRef: {name: postgres}}, {configMapRef: {name: notes}}]
          readinessProbe:
            exec: {command: [test, -e, /tmp/ready]}
            periodSeconds: 2
            timeoutSeconds: 5
          securityContext:
            runAsNonRoot: true
            runAsUser: 70
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
