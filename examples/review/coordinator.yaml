# Spawns a reviewer for each draft with city-agent, which uses the pod's own token.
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
          image: example.com/city-agent:1
          command: [python3, -c]
          args:
            - |
              import json
              import city_agent

              drafts = ["ship it", "needs more tests", "split this change in two", "looks good to me"]
              # This keeps within the City's maxFanout, and answers in the order of the drafts.
              reviews = city_agent.map("reviewer", drafts)
              for review in reviews:
                  if isinstance(review, city_agent.RunFailed):
                      raise review
              city_agent.set_result(json.dumps([review.text for review in reviews]))
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
