# What the team already runs: PostgreSQL in a plain StatefulSet, and a Job that creates the schema.
# Nothing in this file knows of the operator.
apiVersion: v1
kind: Secret
metadata:
  name: postgres
stringData:
  PGUSER: postgres
  PGPASSWORD: only-for-this-example
---
apiVersion: v1
kind: Service
metadata:
  name: postgres
spec:
  clusterIP: None
  selector: {app: postgres}
  ports: [{name: postgres, port: 5432}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: postgres
spec:
  serviceName: postgres
  selector:
    matchLabels: {app: postgres}
  template:
    metadata:
      labels: {app: postgres}
    spec:
      containers:
        - name: postgres
          image: postgres:15-alpine
          command: [sh, -ec]
          args:
            - |
              if [ ! -e /data/db/PG_VERSION ]; then
                echo "$PGPASSWORD" >/tmp/password
                initdb -D /data/db --username "$PGUSER" --pwfile /tmp/password --auth scram-sha-256 --no-sync
                echo "host all all all scram-sha-256" >>/data/db/pg_hba.conf
              fi
              exec postgres -D /data/db -k /tmp -c listen_addresses='*'
          envFrom: [{secretRef: {name: postgres}}]
          readinessProbe:
            exec: {command: [pg_isready, -h, 127.0.0.1]}
            periodSeconds: 2
            timeoutSeconds: 5
          volumeMounts: [{name: data, mountPath: /data}]
          securityContext:
            runAsNonRoot: true
            runAsUser: 70
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
      # So that the example needs no StorageClass. A real database has volumeClaimTemplates.
      volumes: [{name: data, emptyDir: {}}]
---
apiVersion: batch/v1
kind: Job
metadata:
  name: schema
# It has no ttlSecondsAfterFinished, because an Agent that waits for it needs it for every new pod.
spec:
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: schema
          image: postgres:15-alpine
          command: [sh, -ec]
          args:
            - |
              until pg_isready -h postgres; do sleep 1; done
              psql -h postgres -c 'create table if not exists notes (author text, at timestamptz default now())'
          envFrom: [{secretRef: {name: postgres}}]
          securityContext:
            runAsNonRoot: true
            runAsUser: 70
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
