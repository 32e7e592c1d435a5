# Each run is a Codex of its own, which sees only its input. Its last message is the run's result.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: reviewer
spec:
  city: studio
  mode: OnDemand
  dependsOn: [model]
  task: {timeout: 15m}
  template:
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: codex, configMap: {name: codex}}
        - {name: home, emptyDir: {}}
      containers:
        - name: reviewer
          image: example.com/coding-agent:1
          workingDir: /home/reviewer
          command: [sh, -ec]
          args:
            - |
              trap 'exit 1' TERM
              { echo "Review this change." && city-agent input; } |
                codex exec --strict-config --skip-git-repo-check --output-last-message review.md >/dev/null &
              wait $!
              city-agent set-result review.md
          env:
            - {name: HOME, value: /home/reviewer}
            - name: CODEX_API_KEY
              valueFrom:
                secretKeyRef: {name: model, key: api-key, optional: true}
          volumeMounts:
            - {name: codex, mountPath: /etc/codex}
            - {name: home, mountPath: /home/reviewer}
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
