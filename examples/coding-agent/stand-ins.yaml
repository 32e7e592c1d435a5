# These stand in for a model's API and for a Git host. Neither asks who is calling, and neither keeps anything.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: model
spec:
  city: studio
  template:
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: script, configMap: {name: scripted-model}}  # made from scripted_model.py
      containers:
        - name: model
          image: example.com/coding-agent:1
          command: [python3, /opt/script/scripted_model.py]
          ports:
            - {containerPort: 8080}
          readinessProbe:
            tcpSocket: {port: 8080}
            periodSeconds: 2
          volumeMounts:
            - {name: script, mountPath: /opt/script}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
---
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: git
spec:
  city: studio
  template:
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: git
          image: example.com/coding-agent:1
          workingDir: /tmp
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              printf 'def greet(name):\n    return "Helo, " + name\n' >greeting.py
              git init --quiet --bare --initial-branch main hosted/project.git
              in_project() { git --git-dir hosted/project.git --work-tree . "$@"; }
              in_project add greeting.py
              in_project -c user.name=git-0 -c user.email=git-0@example.com commit --quiet --message "Greet people"
              git daemon --base-path=/tmp/hosted --export-all --enable=receive-pack &
              wait $!
          ports:
            - {containerPort: 9418}
          readinessProbe:
            exec: {command: [git, ls-remote, "git://127.0.0.1/project.git"]}
            periodSeconds: 2
            timeoutSeconds: 10
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
