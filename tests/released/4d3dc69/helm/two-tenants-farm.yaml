# The farm, in the namespace "farm". It plans with the bakery as the tenant "food".
name: farm

tenants:
  food: {modelSecret: model}

partners:
  bakery: {address: "entente.bakery.svc:7400", starts: [food]}

coordinators:
  coordinator: {address: "entente.coordinator.svc:7400"}

networkPolicy:
  peerFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: bakery}
