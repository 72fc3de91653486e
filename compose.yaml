# The MBS and a whole emulated cell:  docker compose up
# Two replicas that share a Redis:     docker compose --profile replicas up replicated-cell
#
# `mbs` is on 127.0.0.1:8000, or on HETSCHED_PORT. The replicas are on 8001 and 8002, with one token:
#   docker compose --profile replicas exec replica-1 cat /secrets/token
#   docker compose --profile replicas kill replica-1      (the cell goes on with replica-2)

x-common: &common
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 1m, max-file: "3"}

x-hetsched: &hetsched
  <<: *common
  build: .
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

x-emulator: &emulator
  <<: *hetsched
  depends_on:
    mbs: {condition: service_healthy}
  environment: &emulator-environment
    HETSCHED_URL: http://mbs:8000
    # Docker passes its client's proxy into containers, in both spellings. No proxy knows the stack's names.
    NO_PROXY: "*"
    no_proxy: "*"
    HETSCHED_TOKEN_FILE: /secrets/token
    # Off unless set, since logs grow for as long as the stack runs: HETSCHED_LOG_DIR=/logs/run-1
    # To judge them: docker compose exec fbs-1 hetsched audit /logs/run-1
    HETSCHED_LOG_DIR: ${HETSCHED_LOG_DIR:-}
  volumes: [secrets:/secrets:ro, logs:/logs]
  # Every emulator needs the same seed and radio settings, or they see different cells.
  # Flags that are added here set up the cell, such as: --cell, mcs_table=nr_256qam
  entrypoint: [hetsched, emulate, --seed, "0", --radio, speed_m_per_s=1]
  # The image's check is for the service.
  healthcheck: {disable: true}

x-replica: &replica
  <<: *hetsched
  profiles: [replicas]
  depends_on:
    redis: {condition: service_healthy}
  environment:
    HETSCHED_STORE: redis://redis:6379/0
    HETSCHED_TOKEN_FILE: /secrets/token
  volumes: [secrets:/secrets]
  networks: [default, store]

services:
  mbs:
    <<: *hetsched
    environment:
      HETSCHED_TOKEN_FILE: /secrets/token
    volumes: [data:/data, secrets:/secrets]
    ports: ["127.0.0.1:${HETSCHED_PORT:-8000}:8000"]

  macro-users: {<<: *emulator, command: [macro]}
  fbs-1: {<<: *emulator, command: [fbs-1]}
  fbs-2: {<<: *emulator, command: [fbs-2]}
  fbs-3: {<<: *emulator, command: [fbs-3]}
  fbs-4: {<<: *emulator, command: [fbs-4]}
  fbs-5: {<<: *emulator, command: [fbs-5]}
  fbs-6: {<<: *emulator, command: [fbs-6]}
  d2d-pairs: {<<: *emulator, command: [d2d]}

  redis:
    <<: *common
    profiles: [replicas]
    image: redis:7-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: [redis:/data]
    networks: [store]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  replica-1:
    <<: *replica
    ports: ["127.0.0.1:8001:8000"]
  replica-2:
    <<: *replica
    ports: ["127.0.0.1:8002:8000"]

  # The whole cell in one container, which fails over between the replicas.
  replicated-cell:
    <<: *emulator
    profiles: [replicas]
    depends_on:
      replica-1: {condition: service_healthy}
      replica-2: {condition: service_healthy}
    environment:
      <<: *emulator-environment
      HETSCHED_URL: http://replica-1:8000,http://replica-2:8000
    command: []

networks:
  store: {internal: true}

volumes:
  data:
  secrets:
  logs:
  redis:
