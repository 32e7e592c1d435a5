# The shape of a real coding agent. NOT RUN: the tests only pass it, and its pod, through a server-side dry run.
#
# Put your own image, repository and command into coder.yaml, then:
#
#   kubectl create secret generic coder --from-literal api-key=...
#   kubectl apply -f examples/coding-agent
#   kubectl exec coder-0 -- sh -c 'echo "Fix the flaky test." > /workspace/new && mv /workspace/new /workspace/inbox/1'
apiVersion: cityoperator.dev/v1alpha1
kind: City
metadata:
  name: studio
spec:
  # Each start of a broken agent may spend tokens, so give up early and rest long.
  crashLoop: {maxRestarts: 3, window: 1h, quarantine: 30m}
