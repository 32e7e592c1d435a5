# A Task that gates a Service:   schema <- site
# site starts only once schema has completed. Editing schema's template runs it again; applying it again does not.
apiVersion: cityoperator.dev/v1alpha1
kind: City
metadata:
  name: migration
spec: {}
---
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: schema
spec:
  city: migration
  mode: Task
  task: {timeout: 5m, attempts: 3, output: JSON}
  template:
    spec:
      containers:
        - name: migrate
          image: busybox:1.37
          command: [sh, -ec]
          args:
            - |
              for version in 1 2 3; do echo "migrating to version $version"; sleep 1; done
              echo "{\"version\": $version}" >/dev/termination-log
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
---
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: site
spec:
  city: migration
  dependsOn: [schema]
  template:
    spec:
      containers:
        - name: site
          image: busybox:1.37
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              echo open >/tmp/index.html
              httpd -f -p 8080 -h /tmp & wait $!
          ports: [{name: http, containerPort: 8080}]
          readinessProbe:
            httpGet: {path: /, port: http}
            periodSeconds: 2
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
