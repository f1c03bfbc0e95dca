# The joinery, in the namespace "joinery". It plans with the sawmill as the tenant "furniture".
name: joinery

tenants:
  furniture: {modelSecret: model}

partners:
  sawmill: {address: "entente.sawmill.svc:7400"}

coordinators:
  coordinator: {address: "entente.coordinator.svc:7400"}

networkPolicy:
  peerFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: sawmill}
