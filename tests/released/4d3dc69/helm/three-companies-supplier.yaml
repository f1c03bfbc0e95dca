# The supplier, in a cluster of its own, behind a load balancer. Its order system starts runs.
name: supplier

tenants:
  furniture: {modelSecret: model}

partners:
  carrier: {address: "entente.carrier.example:7400"}
  factory: {address: "entente.factory.example:7400"}

peer:
  serviceType: LoadBalancer
  annotations:
    external-dns.alpha.kubernetes.io/hostname: entente.supplier.example

users:
  orders: {}
owner:
  expose: true
networkPolicy:
  ownerFrom:
    - podSelector:
        matchLabels: {app: orders}
