# One site. It needs the secret darls-site-certs, and table.csv on the claim darls-site-table.
# docs/deploy.md lists what to change.
apiVersion: v1
kind: ConfigMap
metadata:
  name: darls-site-policy
data:
  policy.toml: |
    format_version = 1
    require_masking = true
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: darls-site-table
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: darls-site-audit
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 1Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: darls-site
spec:
  # Never two at once: each would have its own masking sessions and its own request budget.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: darls-site }
  template:
    metadata:
      labels: { app.kubernetes.io/name: darls-site }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: site
          image: darls:site
          command: [darls-local, serve]
          env:
            - { name: DARLS_NAME, value: cleveland }
            - { name: DARLS_LISTEN, value: "0.0.0.0:50051" }
            # A container sees all the node's cores, whatever share it is given.
            - { name: DARLS_THREADS, value: "1" }
            - { name: DARLS_TABLE, value: /table/table.csv }
            - { name: DARLS_CERTS, value: /certs }
            - { name: DARLS_POLICY, value: /policy/policy.toml }
            - { name: DARLS_AUDIT_LOG, value: /audit/audit.jsonl }
            - { name: DARLS_STATE, value: /audit/state }
          ports:
            - { name: grpc, containerPort: 50051 }
          # The built-in gRPC probe has no client certificate. A large table is slow to read.
          startupProbe:
            exec: { command: [darls-local, health] }
            periodSeconds: 10
            timeoutSeconds: 20
            failureThreshold: 60
          livenessProbe:
            exec: { command: [darls-local, health] }
            periodSeconds: 30
            timeoutSeconds: 20
            failureThreshold: 10
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: table, mountPath: /table, readOnly: true }
            - { name: certs, mountPath: /certs, readOnly: true }
            - { name: policy, mountPath: /policy, readOnly: true }
            - { name: audit, mountPath: /audit }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: table
          persistentVolumeClaim: { claimName: darls-site-table }
        - name: certs
          # 288 is 0440: a key that everyone may read is refused.
          secret: { secretName: darls-site-certs, defaultMode: 288 }
        - name: policy
          configMap: { name: darls-site-policy }
        - name: audit
          persistentVolumeClaim: { claimName: darls-site-audit }
        - name: scratch
          emptyDir: { medium: Memory }
---
apiVersion: v1
kind: Service
metadata:
  name: darls-site
spec:
  # Plain TCP: a proxy that ended TLS would hide the coordinator's certificate from the site.
  type: LoadBalancer
  loadBalancerSourceRanges: [192.0.2.10/32] # the coordinator's address
  # Keeps the caller's address, which the network policy goes by.
  externalTrafficPolicy: Local
  selector: { app.kubernetes.io/name: darls-site }
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: darls-site
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/name: darls-site }
  # No egress rule follows: a site that is dialled calls nobody.
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - ipBlock: { cidr: 192.0.2.10/32 } # the coordinator's address
        - podSelector:
            matchLabels: { app.kubernetes.io/name: darls-coordinator }
      ports:
        - { port: 50051 }
