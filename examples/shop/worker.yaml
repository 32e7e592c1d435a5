# Reads api's catalogue every five seconds. With no probe, it counts as started once it has stayed up for two seconds.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: worker
spec:
  city: shop
  dependsOn: [api]
  template:
    spec:
      containers:
        - name: worker
          image: busybox:1.37
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              while timeout 10 wget -q -O - http://api:8080/catalogue; do sleep 5 & wait $!; done
              exit 1
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
