# The three instances of ../kubernetes with a Redis, for counts that outlive a lost node and for billing.
# It needs a Secret named weir-redis with a password: see docs/guides/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../kubernetes
  - redis.yaml
patches:
  - path: stateful-set.yaml
