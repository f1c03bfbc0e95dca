# The bakery, in the namespace "bakery". It plans with the farm as the tenant "food".
name: bakery

tenants:
  food: {modelSecret: model}

partners:
  farm: {address: "entente.farm.svc:7400"}

coordinators:
  coordinator: {address: "entente.coordinator.svc:7400"}

networkPolicy:
  peerFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: farm}
