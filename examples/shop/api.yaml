# Serves a catalogue made from db's stock.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: api
spec:
  city: shop
  dependsOn: [db]
  template:
    spec:
      containers:
        - name: api
          image: busybox:1.37
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              timeout 10 wget -q -O /tmp/catalogue http://db:8080/stock
              httpd -p 8080 -h /tmp
              while timeout 10 wget -q -O /dev/null http://db:8080/stock; do sleep 5 & wait $!; done
              exit 1
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /catalogue, port: http}
            periodSeconds: 1
            timeoutSeconds: 5
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
