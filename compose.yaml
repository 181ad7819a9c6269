# A whole fleet in containers. See docs/deployment.md.
#
#   docker compose up --build --scale vehicle=12

x-agent: &agent
  build: .
  # Every agent needs the same scenario. `fleet.open` admits vehicles of any name, and
  # `network.relay` sends their messages through the network injector.
  entrypoint: [zonefleet, agent, --set, fleet.open=true, --set, network.relay=true]
  environment:
    ZONEFLEET_BROKER: mqtt://broker:1883
    ZONEFLEET_SCENARIO: ${SCENARIO:-demo}
  volumes:
    - &scenarios ./scenarios:/data/scenarios:ro
  depends_on: [broker]
  init: true
  restart: on-failure:5

services:
  broker:
    image: eclipse-mosquitto:2.0
    user: mosquitto
    working_dir: /etc/zonefleet
    command: [mosquitto, -c, mosquitto.conf]
    volumes:
      - ./broker_config/mosquitto.conf:/etc/zonefleet/mosquitto.conf:ro
      - ./broker_config/common:/etc/zonefleet/common:ro
    ports:
      - 127.0.0.1:${BROKER_PORT:-1883}:1883
    restart: on-failure

  coordinator:
    <<: *agent
    command: [coordinator, --out, "/data/runs/${RUN:-first}"]
    volumes:
      - *scenarios
      - runs:/data/runs
    stop_grace_period: 1m  # It writes its report before it ends.

  cranes:
    <<: *agent
    command: [crane, all]

  stackers:
    <<: *agent
    command: [stacker, all]

  doors:
    <<: *agent
    command: [door, all]

  lifts:
    <<: *agent
    command: [lift, all]

  network:
    <<: *agent
    command: [network]

  breakdowns:
    <<: *agent
    command: [breakdowns]

  vehicle:
    <<: *agent
    # A container's host name is new after each `down`, so the names come from a volume.
    command: [vehicle, auto, --names, /data/names]
    volumes:
      - *scenarios
      - names:/data/names
    deploy:
      replicas: 8

  viewer:
    <<: *agent
    entrypoint: [zonefleet, view]
    command: [--host, 0.0.0.0, --port, "${VIEW_PORT:-8080}"]
    ports:
      - 127.0.0.1:${VIEW_PORT:-8080}:${VIEW_PORT:-8080}

volumes:
  names:
  runs:
