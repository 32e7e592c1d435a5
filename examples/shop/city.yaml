# A shop of four Agents:   db <- api <- worker
#                          db <- audit
# Each calls what it depends on by its DNS name and exits when a call fails, so they only run if started in order.
apiVersion: cityoperator.dev/v1alpha1
kind: City
metadata:
  name: shop
spec: {}
