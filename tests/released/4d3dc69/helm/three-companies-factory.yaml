# The factory, in a cluster of its own, with certificates from its own CA and larger budgets.
name: factory

identity:
  certManager:
    issuerRef: {name: factory-ca, kind: Issuer}

tenants:
  furniture:
    modelSecret: model
    concurrentRuns: 4
    runMemoryMiB: 1024
    privacy: unlinkable
    delaySeconds: 0.01

partners:
  supplier: {address: "entente.supplier.example:7400", starts: [furniture]}
  carrier: {address: "entente.carrier.example:7400"}

peer:
  serviceType: LoadBalancer
  annotations:
    external-dns.alpha.kubernetes.io/hostname: entente.factory.example
