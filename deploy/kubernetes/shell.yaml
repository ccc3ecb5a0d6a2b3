# A pod through which `kubectl cp` reaches a claim: to put a table in, or to take a result out.
apiVersion: v1
kind: Pod
metadata:
  name: darls-shell
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  terminationGracePeriodSeconds: 1
  securityContext:
    runAsNonRoot: true
    runAsUser: 10001
    runAsGroup: 10001
    fsGroup: 10001
    seccompProfile: { type: RuntimeDefault }
  containers:
    - name: shell
      image: darls:local
      command: [sleep, "3600"]
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: { drop: [ALL] }
      volumeMounts:
        - { name: claim, mountPath: /claim }
  volumes:
    - name: claim
      persistentVolumeClaim: { claimName: darls-site-table } # or darls-results
