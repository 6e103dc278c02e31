# Outside kube-system, GKE admits a pod of this priority only where a quota names the class.
apiVersion: v1
kind: ResourceQuota
metadata:
  name: aggsched
spec:
  hard:
    # More than a cluster has nodes: it is here to permit, not to limit.
    pods: "100000"
  scopeSelector:
    matchExpressions:
      - scopeName: PriorityClass
        operator: In
        values: [system-node-critical]
