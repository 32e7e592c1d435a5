# NOT RUN: see city.yaml. Each session has its own clone, and works through the prompts in /workspace/inbox.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: coder
spec:
  city: studio
  replicas: 2
  workspace: {size: 10Gi, mountPath: /workspace}
  busyCheck:
    command: [test, -e, /tmp/busy]
  drainTimeout: 30m
  maxAge: 1d
  template:
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        - name: clone
          image: example.com/your-coding-agent:1
          command: [sh, -ec]
          args:
            - |
              mkdir -p /workspace/inbox /workspace/done
              # The workspace outlives the pod, so only the first one clones. The rename hides a clone that was cut short.
              if [ ! -d /workspace/repo ]; then
                rm -rf /workspace/cloning
                git clone -- "$REPOSITORY" /workspace/cloning
                mv /workspace/cloning /workspace/repo
              fi
          env:
            - {name: REPOSITORY, value: "https://example.com/your/repository.git"}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      containers:
        - name: agent
          image: example.com/your-coding-agent:1
          workingDir: /workspace/repo
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              while true; do
                touch /tmp/busy
                prompt=$(ls /workspace/inbox | head -n 1)
                if [ -n "$prompt" ] && [ ! -s /run/city/drain ]; then
                  your-coding-agent < "/workspace/inbox/$prompt"
                  mv "/workspace/inbox/$prompt" /workspace/done
                else
                  rm /tmp/busy
                  sleep 5 & wait $!
                fi
              done
          env:
            - name: API_KEY
              valueFrom:
                secretKeyRef: {name: coder, key: api-key}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
