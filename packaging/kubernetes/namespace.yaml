apiVersion: v1
kind: Namespace
metadata:
  name: aggsched
  labels:
    # The baseline level allows neither hostPID, nor a hostPath, nor CAP_BPF.
    pod-security.kubernetes.io/enforce: privileged
