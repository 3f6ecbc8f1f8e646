# The three instances of ../../kubernetes with Envoy's rules, behind a Service that has envoyproxy/ratelimit's usual
# name and port. Put your own rules in the ConfigMap, and apply this folder with kubectl apply -k.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../../kubernetes
  - service.yaml
generatorOptions:
  # Weir follows an edit by itself, so the pods need not be replaced for one.
  disableNameSuffixHash: true
configMapGenerator:
  - name: weir-envoy-rules
    files:
      - rules.yaml
patches:
  - path: stateful-set.yaml
