# What clients call.
apiVersion: v1
kind: Service
metadata:
  name: weir
spec:
  selector:
    app.kubernetes.io/name: weir
  ports:
    - name: http
      port: 8080
      targetPort: http
---
# The names by which instances find each other.
apiVersion: v1
kind: Service
metadata:
  name: weir-peers
spec:
  clusterIP: None
  # A pod owns its keys while it starts and while it drains, so its name must resolve then too.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: weir
  ports:
    - name: http
      port: 8080
      targetPort: http
