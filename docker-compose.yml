# `docker compose up`, then open http://127.0.0.1:8350. docs/containers.md lists the variables.
name: mendcast

x-daemon: &daemon
  # The receiver's service builds it, for all three.
  image: localhost/mendcast
  pull_policy: never
  # The shell only splits the variables into options.
  entrypoint: [sh, -fc]
  environment:
    MENDCAST_INPUT: ${MENDCAST_INPUT:-scene}
    MENDCAST_SENDER: ${MENDCAST_SENDER:-}
    MENDCAST_CHANNEL: ${MENDCAST_CHANNEL:---loss 5%}
    MENDCAST_RECEIVER: ${MENDCAST_RECEIVER:-}
  volumes:
    # In the short form, a relative name such as `clips` would be a named volume.
    - type: bind
      source: ${MENDCAST_CLIPS:-.}
      target: /clips
      read_only: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges"]
  healthcheck:
    test:
      - CMD
      - python
      - -IS
      - -c
      - __import__("urllib.request").request.urlopen("http://127.0.0.1:8000/health", timeout=4)
    interval: 10s
    timeout: 5s
    # Time to compile, for an image that was built on a different CPU.
    start_period: 5m

services:
  sender:
    <<: *daemon
    command:
      - >-
        exec mendcast send --to channel:5004 --loop --api 0.0.0.0:8000 --allow-host sender
        $$MENDCAST_SENDER -- "$$MENDCAST_INPUT"

  channel:
    <<: *daemon
    command:
      - >-
        exec mendcast channel --listen 0.0.0.0:5004 --to receiver:5004 --api 0.0.0.0:8000 --allow-host channel
        $$MENDCAST_CHANNEL

  receiver:
    <<: *daemon
    build:
      context: .
      args:
        BASE: ${MENDCAST_BASE:-python:3.11-slim}
    pull_policy: build
    command:
      - >-
        exec mendcast receive --listen 0.0.0.0:5004 --reference "$$MENDCAST_INPUT" --reference-feed sender:8000
        --api 0.0.0.0:8000 --allow-host receiver
        --dashboard 0.0.0.0:8350 --sender-api sender:8000 --channel-api channel:8000
        $$MENDCAST_RECEIVER
    ports:
      - 127.0.0.1:${MENDCAST_PORT:-8350}:8350
