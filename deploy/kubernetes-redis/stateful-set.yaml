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
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: weir-redis
                  key: password
            # For a Redis that you have already, put its address here, and take redis.yaml out of kustomization.yaml.
            - name: REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@weir-redis:6379
