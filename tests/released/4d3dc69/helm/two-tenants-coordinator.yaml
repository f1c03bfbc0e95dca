# One coordinator for two tenants. It has no model, and keeps nothing.
role: coordinator
name: coordinator

identity:
  certManager:
    issuerRef: {name: coordinator-ca, kind: Issuer}

tenants:
  food: {}
  furniture: {concurrentRuns: 16}

partners:
  farm: {tenants: [food]}
  bakery: {tenants: [food], starts: [food]}
  sawmill: {tenants: [furniture]}
  joinery: {tenants: [furniture], starts: [furniture]}

telemetry:
  serviceMonitor: {enabled: true}

networkPolicy:
  peerFrom:
    - namespaceSelector:
        matchExpressions:
          - key: kubernetes.io/metadata.name
            operator: In
            values: [farm, bakery, sawmill, joinery]
  metricsFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
