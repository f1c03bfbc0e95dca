# One release is one organisation's agent, or a coordinator. See docs/kubernetes.md.
# FULLNAME below is the release's name, with "-entente" added unless it holds that word.

# agent or coordinator
role: agent
# The name in its certificate, by which partners know it. The default is the release's name.
name: ""

image:
  # No image is published: build deploy/Dockerfile and push it to a registry of yours.
  repository: entente
  # The default is the chart's appVersion.
  tag: ""
  # Such as sha256:…; it wins over the tag.
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

identity:
  # The Secret with tls.crt and tls.key. The default is FULLNAME-identity.
  secret: ""
  certManager:
    # With an issuer, such as {name: our-ca, kind: Issuer}, cert-manager fills that Secret.
    issuerRef: {}
    duration: 2160h

# The ConfigMap with NAME.crt for each partner and coordinator, and NAME.user.crt for each user.
# A file holds the certificate, or its CA's. The default is FULLNAME-trusted.
trustedConfigMap: ""

# With none, there is one tenant, named "default", whose model you load through the owner's API.
tenants: {}
#  furniture:
#    modelSecret: model    # agents only: a Secret with domain.pddl and problem.pddl
#    vocabulary: "(define ...)"  # agents only: the text of the file, as --set-file gives it
#    privacy: unlinkable   # agents only: the floor, which is standard by default; or strict
#    subcontracting: false # agents only: name no offers and no needs; true by default
#    declareCustody: true  # agents only: tell which items you only pass on, for faster optimal runs
#    shareCost: false      # agents only: keep costs out of the search and the total; true by default
#    publishInFull: false  # agents only: refuse partners that cannot ground by need; true by default
#    standingState: true   # agents only: orders hold, and each plans from the state after the others
#    approval: manual      # agents only: a person approves each piece; automatic by default
#    approvalSeconds: 3600 # agents only: how long that may take; a day by default
#    heuristic: cea        # agents only: in place of each search's own
#    delaySeconds: 0.05    # agents only: the longest random delay of a state; none by default
#    concurrentRuns: 4     # or any other key of `budgets`

# What each tenant gets unless it says otherwise. The resource limits follow from these.
budgets:
  agent:
    concurrentRuns: 2
    startsPerMinute: 600
    runSeconds: 300
    runMemoryMiB: 512
  coordinator:
    concurrentRuns: 64
    startsPerMinute: 6000
    runSeconds: 3600

# In the next three, `tenants` may be left out if the release has only one.
partners: {}
#  carrier:
#    address: entente.carrier.svc:7400    # agents only
#    tenants: [furniture]
#    starts: [furniture]                  # the tenants in which it may start runs; none by default
#    orderPredicates: [delivered]         # agents only: what its goals may have; all by default
#    orderObjects: [oak, dock]            # agents only: likewise
#    runsPerDay: 100                      # agents only: for each tenant; no limit by default

# Agents only. At most one for each tenant.
coordinators: {}
#  coordinator: {address: "entente.coordinator.svc:7400", tenants: [furniture]}

# Agents only: who may call the owner's API. The agent's own key always may, for `kubectl exec`.
users: {}
#  erp: {tenants: [furniture]}

# How long another service may stay silent.
deadlineSeconds: 10
# How long runs get to finish when the pod is stopped.
drainSeconds: 20

peer:
  # ClusterIP, NodePort or LoadBalancer
  serviceType: ClusterIP
  port: 7400
  annotations: {}
  loadBalancerSourceRanges: []
  # A Gateway API route. The Gateway's listener must have `tls.mode: Passthrough`.
  tlsRoute:
    enabled: false
    apiVersion: gateway.networking.k8s.io/v1
    parentRefs: []
    hostnames: []

owner:
  # Off, the owner's API is on the pod's loopback alone. On, it gets a ClusterIP Service.
  expose: false

# Each list holds NetworkPolicy peers, such as {podSelector: {matchLabels: {app: erp}}}.
networkPolicy:
  enabled: true
  # Empty lets anyone connect; mutual TLS then decides.
  peerFrom: []
  # Empty lets nobody connect.
  ownerFrom: []
  metricsFrom: []

telemetry:
  # Such as http://collector.monitoring.svc:4317
  otlpEndpoint: ""
  # Such as warn,entente=debug
  log: ""
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  # Alerts on this release's metrics, as a PrometheusRule. docs/alerts.md says what to do for each.
  alerts:
    enabled: false
    labels: {}
  # A ConfigMap that Grafana's sidecar loads. One release in a cluster is enough.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}

# Agents only: the store of runs and plans.
persistence:
  # Off, plans are lost with the pod.
  enabled: true
  existingClaim: ""
  # The default is the cluster's default class.
  storageClass: ""
  size: 1Gi
  retentionSeconds: 2592000

# Limits, and the request for memory, are worked out from the budgets unless given here.
resources:
  requests:
    cpu: 100m
  limits: {}

# Set the three IDs to null where the cluster assigns them, as OpenShift does.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault

# More variables, such as {name: ENTENTE_NETWORK__MAX_MESSAGE_MIB, value: "64"}.
env: []
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
