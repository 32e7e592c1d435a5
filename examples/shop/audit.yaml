# Reads db's stock every five seconds.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: audit
spec:
  city: shop
  dependsOn: [db]
  template:
    spec:
      containers:
        - name: audit
          image: busybox:1.37
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              while timeout 10 wget -q -O - http://db:8080/stock; do sleep 5 & wait $!; done
              exit 1
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
