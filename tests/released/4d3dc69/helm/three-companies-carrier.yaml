# The carrier, in a cluster of its own, behind a Gateway that passes TLS through on port 7400.
name: carrier

tenants:
  furniture: {modelSecret: model}

partners:
  supplier: {address: "entente.supplier.example:7400", starts: [furniture]}
  factory: {address: "entente.factory.example:7400"}

peer:
  tlsRoute:
    enabled: true
    parentRefs:
      - {name: edge, namespace: gateways, sectionName: passthrough}
    hostnames: [entente.carrier.example]

networkPolicy:
  peerFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: gateways}
