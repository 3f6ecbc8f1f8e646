apiVersion: v1
kind: ConfigMap
metadata:
  name: weir
data:
  config.yaml: |
    keys:
      - match: "tenant-*"
        limits: [50/10s]
