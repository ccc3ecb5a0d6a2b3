# One run of a study. It needs the secret darls-coordinator-certs.
# docs/deploy.md lists what to change.
apiVersion: v1
kind: ConfigMap
metadata:
  name: darls-study
data:
  study.toml: |
    [[sites]]
    name = "cleveland"
    address = "cleveland.example.org:50051"

    [[sites]]
    name = "hungary"
    address = "hungary.example.org:50051"
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: darls-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
---
apiVersion: batch/v1
kind: Job
metadata:
  name: darls-coordinator
spec:
  backoffLimit: 6
  podFailurePolicy:
    rules:
      # Bad input, a refusal and changed data need a person. An absent site may come back.
      - action: FailJob
        onExitCodes: { operator: In, values: [2, 4, 5] }
  template:
    metadata:
      labels: { app.kubernetes.io/name: darls-coordinator }
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: coordinator
          image: darls:local
          # The first pod finds no checkpoint and starts afresh; a later one continues.
          command: [darls-central, learn, /study/study.toml, --resume]
          env:
            - { name: DARLS_CERTS, value: /certs }
            - { name: DARLS_MASKING, value: "on" }
            - { name: DARLS_OUT, value: /results }
            - { name: DARLS_WAIT, value: "600" }
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: study, mountPath: /study, readOnly: true }
            - { name: certs, mountPath: /certs, readOnly: true }
            - { name: results, mountPath: /results }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: study
          configMap: { name: darls-study }
        - name: certs
          # 288 is 0440: a key that everyone may read is refused.
          secret: { secretName: darls-coordinator-certs, defaultMode: 288 }
        - name: results
          persistentVolumeClaim: { claimName: darls-results }
        - name: scratch
          emptyDir: { medium: Memory }
