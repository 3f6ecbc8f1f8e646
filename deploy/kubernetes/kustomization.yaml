apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - config-map.yaml
  - services.yaml
  - stateful-set.yaml
  - disruption-budget.yaml
images:
  # Set newName to where you pushed the image.
  - name: weir
    newName: weir
    newTag: 0.2.0
