# A broker, a gateway and two workers of the demo. From the project's root:
#   CMDWIRE_TOKEN=change-me NATS_TOKEN=change-me-too docker compose -f examples/compose.yaml up --build
services:
  broker:
    image: nats:2
    command: ["--jetstream", "--store_dir", "/data", "--auth", "${NATS_TOKEN:?set NATS_TOKEN}"]
    volumes: ["keys:/data"]

  gateway:
    build: ..
    command: ["--nats", "nats://broker:4222"]
    environment:
      CMDWIRE_TOKEN: ${CMDWIRE_TOKEN:?set CMDWIRE_TOKEN}
      NATS_TOKEN: ${NATS_TOKEN}
    ports: ["7707:7707"]
    depends_on: [broker]
    restart: unless-stopped

  worker:
    build: ..
    # For your own app, mount it at /app and name it in place of "demo".
    entrypoint: ["node", "/node_modules/cmdwire/dist/cmdwire.cjs", "worker", "demo", "--nats", "nats://broker:4222"]
    environment:
      NATS_TOKEN: ${NATS_TOKEN}
    # The image's health check is for a server; a worker listens on no port.
    healthcheck:
      disable: true
    deploy:
      replicas: 2
    depends_on: [broker]
    restart: unless-stopped

volumes:
  keys:
