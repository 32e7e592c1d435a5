# Moves jobs from the list `jobs` to the list `done`. A scale-down never stops a worker in the middle of one.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: worker
spec:
  city: jobs
  dependsOn: [queue]
  pool:
    min: 0
    max: 4
    scaleDownAfter: 5s
    check:
      # One worker for every 25 waiting jobs. If Redis does not answer, the check fails and the size holds.
      command: [sh, -ec, 'waiting=$(redis-cli -e -h queue llen jobs); echo $(( (waiting + 24) / 25 ))']
      # Short, so that there is something to watch. At zero, each check costs a pod.
      interval: 2s
  busyCheck:
    command: [test, -e, /tmp/busy]
  template:
    spec:
      containers:
        - name: worker
          image: redis:7.0-alpine
          command: [sh, -ec]
          args:
            - |
              trap 'exit 0' TERM
              redis() { redis-cli -e -h queue "$@"; }
              # The job in hand stays in Redis, so that after a crash this session's next pod takes it up again.
              mine=doing:$CITY_SESSION
              while true; do
                touch /tmp/busy  # Before looking at the drain notice, so that "free" is never said with a job in hand.
                job=$(redis lindex "$mine" 0)
                if [ -z "$job" ] && [ ! -s /run/city/drain ]; then job=$(redis lmove jobs "$mine" left right); fi
                if [ -n "$job" ]; then
                  redis rpush begun "$job" >/dev/null  # A job that was cut off and taken up again would be here twice.
                  sleep 0.3  # The work.
                  echo "did $job"
                  redis lmove "$mine" done left right >/dev/null
                else
                  rm /tmp/busy
                  sleep 1
                fi
              done
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
