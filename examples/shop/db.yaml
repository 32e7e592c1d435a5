# Serves the stock. Its port gives it a Service, so others reach it as `db`.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: db
spec:
  city: shop
  template:
    spec:
      containers:
        - name: db
          image: busybox:1.37
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              sleep 2  # Like a real database, it takes a while to open.
              echo '12 teapots' > /tmp/stock
              httpd -f -p 8080 -h /tmp &
              wait $!
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /stock, port: http}
            periodSeconds: 1
            timeoutSeconds: 5
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
