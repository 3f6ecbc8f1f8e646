# Has Contour ask Weir, through the Service of kubernetes/, in the namespace default. In Contour's own config, add:
#   rateLimitService:
#     extensionService: default/ratelimit
#     domain: edge
#     failOpen: true
apiVersion: projectcontour.io/v1alpha1
kind: ExtensionService
metadata:
  name: ratelimit
  namespace: default
spec:
  protocol: h2c
  services:
    - name: ratelimit
      port: 8081
  timeoutPolicy:
    response: 100ms
---
apiVersion: projectcontour.io/v1
kind: HTTPProxy
metadata:
  name: application
  namespace: default
spec:
  virtualhost:
    fqdn: app.example.com
    rateLimitPolicy:
      global:
        descriptors:
          - entries:
              - remoteAddress: {}
  routes:
    - services:
        - name: application
          port: 80
