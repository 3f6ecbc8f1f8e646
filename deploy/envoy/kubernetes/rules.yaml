# Rules for the descriptors that envoy.yaml, istio.yaml and contour.yaml, in the folder above, have Envoy send.
domain: edge
descriptors:
  # Each address has a count of its own.
  - key: remote_address
    rate_limit:
      unit: minute
      requests_per_unit: 60
  # So has each user, by their plan.
  - key: plan
    descriptors:
      - key: user
        rate_limit:
          unit: hour
          requests_per_unit: 1000
  - key: plan
    value: free
    descriptors:
      - key: user
        rate_limit:
          unit: second
          unit_multiplier: 30
          requests_per_unit: 10
