# Redis, reached as `queue`. It has no password and keeps the jobs in memory only: a real one needs both changed.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: queue
spec:
  city: jobs
  template:
    spec:
      containers:
        - name: redis
          image: redis:7.0-alpine
          command: [redis-server, --save, "", --protected-mode, "no"]
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            tcpSocket: {port: redis}
            periodSeconds: 1
            timeoutSeconds: 5
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
