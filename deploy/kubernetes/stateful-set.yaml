apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: weir
spec:
  # INSTANCE_URLS lists this many.
  replicas: 3
  serviceName: weir-peers
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: weir
  template:
    metadata:
      labels:
        app.kubernetes.io/name: weir
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      # The grace time, about 15 seconds for each million keys to hand over, and the last checkpoint.
      terminationGracePeriodSeconds: 45
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: weir
      containers:
        - name: weir
          image: weir
          args:
            - --config-file=/etc/weir/config.yaml
            - --self-url=http://$(POD_NAME).weir-peers:8080
            - --workers=1
            - --on-owner-down=stand-in
            - --data-dir=/data
            - --checkpoint-millis=1000
            - --shutdown-grace-millis=5000
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: PORT
              value: "8080"
            - name: INSTANCE_URLS
              value: http://weir-0.weir-peers:8080,http://weir-1.weir-peers:8080,http://weir-2.weir-peers:8080
            - name: CLUSTER_SECRET
              valueFrom:
                secretKeyRef:
                  name: weir
                  key: cluster-secret
                  optional: true
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 3
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          # No CPU limit: throttling would be added to every request of every caller.
          resources:
            requests:
              cpu: "1"
              memory: 512Mi
            limits:
              # Room for all the default bounds at once. For less, lower them: see docs/bounds.md.
              memory: 4Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            # As a folder: a subPath mount never updates.
            - name: config
              mountPath: /etc/weir
              readOnly: true
            - name: data
              mountPath: /data
      volumes:
        - name: config
          configMap:
            name: weir
        # It outlives a crash of the container, but not the pod. For that, see ../kubernetes-redis.
        - name: data
          emptyDir: {}
