# Agents that wait for what database.yaml has:   StatefulSet/postgres, Job/schema <- writer <- reader
# Neither Agent retries. Each would crash if it were started too early.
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
  template:
    spec:
      containers:
        - name: writer
          image: postgres:15-alpine
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              psql -h postgres -c "insert into notes (author) values ('writer')"
              touch /tmp/ready
              while true; do sleep 3600 & wait $!; done
          envFrom: [{secretRef: {name: postgres}}]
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
  template:
    spec:
      containers:
        - name: reader
          image: postgres:15-alpine
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              psql -h postgres --tuples-only --no-align -c 'select author from notes' | grep writer
              touch /tmp/ready
              while true; do sleep 3600 & wait $!; done
          envFrom: [{secretRef: {name: postgres}}]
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
