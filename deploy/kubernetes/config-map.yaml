apiVersion: v1
kind: ConfigMap
metadata:
  name: weir
data:
  config.yaml: |
    keys:
      - key_pattern: ^tenant-
        key_pattern_is_regex: true
        max_requests_per_window: 50
        window_millis: 10000
