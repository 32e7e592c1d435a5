# Talks to the API server with curl and its pod's own token. Any Kubernetes client would do.
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata:
  name: coordinator
spec:
  city: review
  mode: Task
  dependsOn: [reviewer]
  spawns: [reviewer]
  task: {timeout: 15m, output: JSON}
  template:
    spec:
      serviceAccountName: coordinator
      containers:
        - name: coordinator
          image: curlimages/curl:8.12.1
          command: [sh, -ec]
          args:
            - |
              trap 'exit 1' TERM
              account=/var/run/secrets/kubernetes.io/serviceaccount
              runs=https://kubernetes.default.svc/apis/cityoperator.dev/v1alpha1/namespaces/$(cat $account/namespace)/agentruns
              api() { curl --silent --show-error --fail --cacert $account/ca.crt --oauth2-bearer "$(cat $account/token)" "$@"; }
              # A text field of metadata or status, still escaped as JSON. The image has no jq.
              field() { sed -n "s/^    \"$1\": \"\(.*\)\",\{0,1\}\$/\1/p" /tmp/run | head -n 1; }

              for draft in "ship it" "needs more tests" "split this change in two"; do
                api "$runs?pretty=true" --output /tmp/run --json '{
                  "apiVersion": "cityoperator.dev/v1alpha1", "kind": "AgentRun", "metadata": {"generateName": "reviewer-"},
                  "spec": {"agent": "reviewer", "parent": "'"$CITY_SESSION"'", "input": "'"$draft"'"}}'
                children="$children $(field name)"
              done

              for child in $children; do
                until api "$runs/$child?pretty=true" --output /tmp/run && [ "$(field finishedAt)" ]; do sleep 1; done
                [ "$(field state)" = Completed ] || { echo "$child: $(field message)"; exit 1; }
                reviews="$reviews${reviews:+, }\"$(field output)\""
              done
              printf '[%s]' "$reviews" | tee /dev/termination-log
          securityContext:
            runAsNonRoot: true
            runAsUser: 65534
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
