apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: weir
spec:
  template:
    spec:
      containers:
        - name: weir
          env:
            - name: ENVOY_CONFIG
              value: /etc/envoy-rules
            - name: GRPC_PORT
              value: "8081"
          ports:
            - name: grpc
              containerPort: 8081
          volumeMounts:
            - name: envoy-rules
              mountPath: /etc/envoy-rules
              readOnly: true
      volumes:
        - name: envoy-rules
          configMap:
            name: weir-envoy-rules
