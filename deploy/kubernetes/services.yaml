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
      # It is the peers' port too, and a mesh gives one port of a pod one protocol.
      appProtocol: tcp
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
    # The peer link is not HTTP, so a service mesh must pass it untouched.
    - name: tcp-peers
      appProtocol: tcp
      port: 8080
      targetPort: http
