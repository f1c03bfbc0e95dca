# Three companies plan the making and delivery of a table, and each gets a console for more orders:
# docker compose up
# See docs/demo.md.

x-locked-down: &locked-down
  image: ${ENTENTE_IMAGE:-entente:demo}
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-key-maker: &key-maker
  <<: *locked-down
  network_mode: none
  healthcheck: {disable: true}

x-service: &service
  <<: *locked-down
  networks: [partners]
  # Names of containers still resolve, and no other look-up leaves the machine.
  dns: [127.0.0.1]
  # Runs get 20 seconds to finish.
  stop_grace_period: 35s
  depends_on:
    supplier-key: {condition: service_completed_successfully}
    carrier-key: {condition: service_completed_successfully}
    factory-key: {condition: service_completed_successfully}
    coordinator-key: {condition: service_completed_successfully}
    supplier-console-key: {condition: service_completed_successfully}
    carrier-console-key: {condition: service_completed_successfully}
    factory-console-key: {condition: service_completed_successfully}

# An agent's owner port is on loopback, so its owner's commands share its network.
x-owner: &owner
  <<: *locked-down
  healthcheck: {disable: true}

x-console: &console
  <<: *owner
  environment: {ENTENTE_USERS__CONSOLE__KEY: /var/lib/entente/console.key}

# An internal network cannot publish a port. These can, and still lead nowhere.
x-console-network: &console-network
  driver_opts: {com.docker.network.bridge.enable_ip_masquerade: "false"}

services:
  # Each party makes its own key, in its own volume, and publishes only the certificate.
  supplier-key:
    <<: *key-maker
    # One service builds the image for all.
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        BUILDER: ${ENTENTE_BUILDER:-rust:1.95-bookworm}
        PROFILE: ${ENTENTE_PROFILE:-release}
    command: identity supplier --out /var/lib/entente --keep --publish /etc/entente/trusted
    volumes: ["supplier:/var/lib/entente", "certificates:/etc/entente/trusted"]

  carrier-key:
    <<: *key-maker
    command: identity carrier --out /var/lib/entente --keep --publish /etc/entente/trusted
    volumes: ["carrier:/var/lib/entente", "certificates:/etc/entente/trusted"]

  factory-key:
    <<: *key-maker
    command: identity factory --out /var/lib/entente --keep --publish /etc/entente/trusted
    volumes: ["factory:/var/lib/entente", "certificates:/etc/entente/trusted"]

  coordinator-key:
    <<: *key-maker
    command: identity coordinator --out /var/lib/entente --keep --publish /etc/entente/trusted
    volumes: ["coordinator:/var/lib/entente", "certificates:/etc/entente/trusted"]

  # Each console acts as a user of its own.
  supplier-console-key:
    <<: *key-maker
    command: identity console --out /var/lib/entente --keep
    volumes: ["supplier:/var/lib/entente"]

  carrier-console-key:
    <<: *key-maker
    command: identity console --out /var/lib/entente --keep
    volumes: ["carrier:/var/lib/entente"]

  factory-console-key:
    <<: *key-maker
    command: identity console --out /var/lib/entente --keep
    volumes: ["factory:/var/lib/entente"]

  supplier:
    <<: *service
    networks: [partners, supplier-console]
    ports: ["127.0.0.1:${ENTENTE_SUPPLIER_PORT:-8081}:${ENTENTE_SUPPLIER_PORT:-8081}"]
    volumes:
      - ./deploy/demo/supplier.toml:/etc/entente/agent.toml:ro
      - ${ENTENTE_MODELS:-./examples/supply-chain}/domain-supplier.pddl:/etc/entente/domain.pddl:ro
      - ${ENTENTE_MODELS:-./examples/supply-chain}/problem-supplier.pddl:/etc/entente/problem.pddl:ro
      - ./examples/workshop/domain-supplier.pddl:/etc/entente/workshop-domain.pddl:ro
      - ./examples/workshop/problem-supplier.pddl:/etc/entente/workshop-problem.pddl:ro
      - supplier:/var/lib/entente
      - certificates:/etc/entente/trusted:ro

  carrier:
    <<: *service
    networks: [partners, carrier-console]
    ports: ["127.0.0.1:${ENTENTE_CARRIER_PORT:-8082}:${ENTENTE_CARRIER_PORT:-8082}"]
    volumes:
      - ./deploy/demo/carrier.toml:/etc/entente/agent.toml:ro
      - ${ENTENTE_MODELS:-./examples/supply-chain}/domain-carrier.pddl:/etc/entente/domain.pddl:ro
      - ${ENTENTE_MODELS:-./examples/supply-chain}/problem-carrier.pddl:/etc/entente/problem.pddl:ro
      - ./examples/workshop/domain-carrier.pddl:/etc/entente/workshop-domain.pddl:ro
      - ./examples/workshop/problem-carrier.pddl:/etc/entente/workshop-problem.pddl:ro
      - carrier:/var/lib/entente
      - certificates:/etc/entente/trusted:ro

  factory:
    <<: *service
    networks: [partners, factory-console]
    ports: ["127.0.0.1:${ENTENTE_FACTORY_PORT:-8083}:${ENTENTE_FACTORY_PORT:-8083}"]
    volumes:
      - ./deploy/demo/factory.toml:/etc/entente/agent.toml:ro
      - ${ENTENTE_MODELS:-./examples/supply-chain}/domain-factory.pddl:/etc/entente/domain.pddl:ro
      - ${ENTENTE_MODELS:-./examples/supply-chain}/problem-factory.pddl:/etc/entente/problem.pddl:ro
      - ./examples/workshop/domain-factory.pddl:/etc/entente/workshop-domain.pddl:ro
      - ./examples/workshop/problem-factory.pddl:/etc/entente/workshop-problem.pddl:ro
      - factory:/var/lib/entente
      - certificates:/etc/entente/trusted:ro

  coordinator:
    <<: *service
    command: coordinator --config /etc/entente/coordinator.toml
    volumes:
      - ./deploy/demo/coordinator.toml:/etc/entente/coordinator.toml:ro
      - coordinator:/var/lib/entente:ro
      - certificates:/etc/entente/trusted:ro

  # The supplier starts the run. Then each company asks its own agent for its own steps.
  supplier-steps:
    <<: *owner
    command: submit --optimal --config /etc/entente/agent.toml
    network_mode: service:supplier
    volumes:
      - ./deploy/demo/supplier.toml:/etc/entente/agent.toml:ro
      - supplier:/var/lib/entente:ro
    depends_on:
      supplier: {condition: service_healthy}
      carrier: {condition: service_healthy}
      factory: {condition: service_healthy}
      coordinator: {condition: service_healthy}

  carrier-steps:
    <<: *owner
    command: runs watch latest --config /etc/entente/agent.toml
    network_mode: service:carrier
    volumes:
      - ./deploy/demo/carrier.toml:/etc/entente/agent.toml:ro
      - carrier:/var/lib/entente:ro
    depends_on:
      supplier-steps: {condition: service_completed_successfully}

  factory-steps:
    <<: *owner
    command: runs watch latest --config /etc/entente/agent.toml
    network_mode: service:factory
    volumes:
      - ./deploy/demo/factory.toml:/etc/entente/agent.toml:ro
      - factory:/var/lib/entente:ro
    depends_on:
      supplier-steps: {condition: service_completed_successfully}

  # Prints each later run. `up --wait` takes a container's exit for a failure unless another waits for it.
  supplier-runs:
    <<: *owner
    command: runs follow --config /etc/entente/agent.toml
    network_mode: service:supplier
    stop_signal: SIGKILL
    volumes:
      - ./deploy/demo/supplier.toml:/etc/entente/agent.toml:ro
      - supplier:/var/lib/entente:ro
    depends_on:
      carrier-steps: {condition: service_completed_successfully}
      factory-steps: {condition: service_completed_successfully}

  # Each prints its link.
  supplier-console:
    <<: *console
    command: console --user console --in-container --listen 0.0.0.0:${ENTENTE_SUPPLIER_PORT:-8081} --config /etc/entente/agent.toml
    network_mode: service:supplier
    volumes:
      - ./deploy/demo/supplier.toml:/etc/entente/agent.toml:ro
      - supplier:/var/lib/entente:ro
    depends_on:
      supplier: {condition: service_healthy}

  carrier-console:
    <<: *console
    command: console --user console --in-container --listen 0.0.0.0:${ENTENTE_CARRIER_PORT:-8082} --config /etc/entente/agent.toml
    network_mode: service:carrier
    volumes:
      - ./deploy/demo/carrier.toml:/etc/entente/agent.toml:ro
      - carrier:/var/lib/entente:ro
    depends_on:
      carrier: {condition: service_healthy}

  factory-console:
    <<: *console
    command: console --user console --in-container --listen 0.0.0.0:${ENTENTE_FACTORY_PORT:-8083} --config /etc/entente/agent.toml
    network_mode: service:factory
    volumes:
      - ./deploy/demo/factory.toml:/etc/entente/agent.toml:ro
      - factory:/var/lib/entente:ro
    depends_on:
      factory: {condition: service_healthy}

  # docker compose --profile traces up, then http://localhost:16686
  traces:
    profiles: [traces]
    image: jaegertracing/jaeger:2.15.0
    networks: [partners, default]
    ports: ["127.0.0.1:16686:16686"]

networks:
  partners: {internal: true}
  supplier-console: *console-network
  carrier-console: *console-network
  factory-console: *console-network

volumes:
  certificates:
  supplier:
  carrier:
  factory:
  coordinator:
