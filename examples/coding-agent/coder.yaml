# Works through the prompts in /workspace/inbox, and pushes a branch for each.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: coder
spec:
  city: studio
  dependsOn: [git, model, reviewer]
  spawns: [reviewer]
  workspace: {size: 1Gi, mountPath: /workspace}
  # `city-agent busy` keeps this file for as long as a job runs, so a rollout waits for the job.
  busyCheck:
    command: [test, -e, /tmp/busy]
  drainTimeout: 30m
  template:
    spec:
      serviceAccountName: coder
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: codex, configMap: {name: codex}}
      containers:
        - name: coder
          image: example.com/coding-agent:1
          workingDir: /workspace
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              mkdir -p inbox done failed reviews .codex
              cp /etc/codex/coder.toml .codex/config.toml
              git config --global user.name "$CITY_SESSION"
              git config --global user.email "$CITY_SESSION@example.com"
              git init --quiet --initial-branch main repo
              touch /tmp/ready
              while true; do
                job=$(ls inbox | head -n 1)
                if [ -n "$job" ]; then city-agent busy -- sh -c "$DO_JOB" sh "$job"; else sleep 1; fi &
                wait $!
              done
          env:
            - {name: HOME, value: /workspace}
            - {name: REPOSITORY, value: "git://git/project.git"}
            - name: CODEX_API_KEY
              valueFrom:
                secretKeyRef: {name: model, key: api-key, optional: true}
            # A job leaves the inbox only when it is over, so one that a crash cuts short is done again.
            - name: DO_JOB
              value: |
                cd /workspace/repo &&
                  git fetch --quiet -- "$REPOSITORY" HEAD &&
                  git checkout --quiet --force -B "agent/$1" FETCH_HEAD &&
                  git clean --quiet --force -d &&
                  codex exec --strict-config --output-last-message /tmp/summary <"../inbox/$1" &&
                  git add --all &&
                  git commit --quiet --file /tmp/summary &&
                  git push -- "$REPOSITORY" HEAD &&
                  outcome=done || outcome=failed
                mv "/workspace/inbox/$1" "/workspace/$outcome"
          readinessProbe:
            exec: {command: [test, -e, /tmp/ready]}
            periodSeconds: 2
            timeoutSeconds: 10
          volumeMounts:
            - {name: codex, mountPath: /etc/codex}
          resources:
            requests: {cpu: 50m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
