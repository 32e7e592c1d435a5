apiVersion: v1
kind: Service
metadata:
  {{- include "city-operator.metadata" . | nindent 2 }}
spec:
  # Headless, because each replica is scraped by itself.
  clusterIP: None
  selector:
    {{- include "city-operator.selector" . | nindent 4 }}
  ports:
    - {name: metrics, port: 8080, targetPort: metrics}
