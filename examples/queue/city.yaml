# A queue, and a pool of workers that follows its length from 0 to 4 and back:   queue <- worker
# Keep it out of the shop's namespace, which has a worker too.
#
#   kubectl apply -f examples/queue
#   kubectl wait city/jobs --for condition=Ready --timeout 5m
#   kubectl exec queue-0 -- redis-cli rpush jobs $(seq 200)
#   kubectl get cityagents --watch
#   kubectl exec queue-0 -- redis-cli llen done
apiVersion: cityoperator.dev/v1alpha1
kind: City
metadata:
  name: jobs
spec: {}
