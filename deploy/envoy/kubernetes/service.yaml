apiVersion: v1
kind: Service
metadata:
  name: ratelimit
spec:
  selector:
    app.kubernetes.io/name: weir
  ports:
    # A port of its own, so that a mesh can treat it as gRPC while the peers' port stays TCP.
    - name: grpc
      appProtocol: grpc
      port: 8081
      targetPort: grpc
