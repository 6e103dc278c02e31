apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: aggsched
  labels:
    app.kubernetes.io/name: aggsched
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: aggsched
  # The kernel's watchdog takes up to 30 s to eject a scheduler. A rollout must not outrun it.
  minReadySeconds: 45
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      # The kernel takes one scheduler, so a new pod is never ready beside the old one.
      maxSurge: 0
      maxUnavailable: 10%
  template:
    metadata:
      labels:
        app.kubernetes.io/name: aggsched
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      nodeSelector:
        kubernetes.io/os: linux
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
              - matchExpressions:
                  - key: aggsched
                    operator: NotIn
                    values: ["off"]
      priorityClassName: system-node-critical
      automountServiceAccountToken: false
      enableServiceLinks: false
      # To name the node's processes.
      hostPID: true
      containers:
        - name: aggsched
          image: aggsched
          imagePullPolicy: IfNotPresent
          args: [load, --wait, --watch, --metrics, "[::]:9464"]
          env:
            - name: LOGS_DIRECTORY
              value: /var/log/aggsched
          ports:
            - name: metrics
              containerPort: 9464
          # No liveness probe: the kernel ejects a scheduler that stalls, and load then exits.
          readinessProbe:
            httpGet:
              path: /ready
              port: 9464
            periodSeconds: 5
            timeoutSeconds: 3
          terminationMessagePolicy: FallbackToLogsOnError
          # No limits: the scheduler's tables count as its memory, and grow with the node.
          resources:
            requests:
              cpu: 50m
              memory: 192Mi
          securityContext:
            # Kubernetes gives added capabilities to root alone.
            runAsUser: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              add: [BPF, PERFMON, SYS_NICE]
            # Some runtimes' default profiles allow bpf() only with CAP_SYS_ADMIN, which is far wider.
            seccompProfile:
              type: Unconfined
            # SELinux denies bpf() to ordinary containers. A node without SELinux ignores this.
            seLinuxOptions:
              type: spc_t
          volumeMounts:
            - name: config
              mountPath: /etc/aggsched
              readOnly: true
            - name: cgroups
              mountPath: /sys/fs/cgroup
              readOnly: true
            - name: socket
              mountPath: /run/aggsched
            - name: dumps
              mountPath: /var/log/aggsched
      volumes:
        - name: config
          configMap:
            name: aggsched
        # The node's whole tree, of which a container otherwise sees only its own branch.
        - name: cgroups
          hostPath:
            path: /sys/fs/cgroup
            type: Directory
        - name: socket
          emptyDir: {}
        - name: dumps
          emptyDir: {}
