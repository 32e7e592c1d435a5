# A coordinator spawns one reviewer for each draft, waits for them, and collects what they say:
#   kubectl get cityagent coordinator -o jsonpath='{.status.sessions[0].output}'
apiVersion: cityoperator.dev/v1alpha1
kind: City
metadata:
  name: review
spec:
  quotas: {maxDepth: 1, maxFanout: 3}
