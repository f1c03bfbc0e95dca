# The sawmill, in the namespace "sawmill". It plans with the joinery as the tenant "furniture".
name: sawmill

tenants:
  furniture: {modelSecret: model}

partners:
  joinery: {address: "entente.joinery.svc:7400", starts: [furniture]}

coordinators:
  coordinator: {address: "entente.coordinator.svc:7400"}

networkPolicy:
  peerFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: joinery}
