# A coordinator spawns one reviewer for each draft, waits for them, and collects what they say.
# It needs the chart's role city-operator-spawner (see access.yaml), without which the coordinator is parked on a 403.
# Build the coordinator's image from the repository's root, and put its name into coordinator.yaml:
#
#   docker build --push --tag "$REGISTRY/city-agent:1" --file sdk/Dockerfile .
#   kubectl apply -f examples/review
#   kubectl wait city/review --for condition=Ready --timeout 5m
#   kubectl get cityagent coordinator -o jsonpath='{.status.sessions[0].output}'
apiVersion: cityoperator.dev/v1alpha1
kind: City
metadata:
  name: review
spec:
  quotas: {maxDepth: 1, maxFanout: 3}
