# The whole loop, with monitoring, on a simulated clock that runs an hour a minute.
#   python3 deploy/make_secrets.py
#   docker compose -f deploy/compose.yaml up --build
# compose.tls.yaml adds TLS.

name: reefdispatch

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-reefdispatch: &reefdispatch
  <<: *hardened
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  depends_on:
    mosquitto:
      condition: service_healthy

services:
  mosquitto:
    <<: *hardened
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    working_dir: /mosquitto
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - retained:/mosquitto/data
    secrets:
      - source: passwords
        target: /mosquitto/secrets/passwords
      - viewer
    healthcheck:
      test: mosquitto_sub -h 127.0.0.1 -p 1883 -u viewer -P "$$(cat /run/secrets/viewer)" -t 'reefdispatch/+/status/#' -E
      interval: 15s
      timeout: 5s

  controller: # Its health check is the image's.
    <<: *reefdispatch
    command: [reefdispatch, run, ieee57-wind-solar-hydro, --clock, simulator, --budget, "5"]
    environment:
      REEFDISPATCH_MQTT__BROKER: mqtt://mosquitto:1883
      REEFDISPATCH_MQTT__USERNAME: controller
      REEFDISPATCH_MQTT__PASSWORD_FILE: /run/secrets/controller
    secrets: [controller]
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - journal:/var/lib/reefdispatch
      - kernel:/var/cache/reefdispatch

  simulator:
    <<: *reefdispatch
    command: [reefsim, run, ieee57-wind-solar-hydro, --speed, "60"]
    environment:
      REEFDISPATCH_MQTT__BROKER: mqtt://mosquitto:1883
      REEFDISPATCH_MQTT__USERNAME: simulator
      REEFDISPATCH_MQTT__PASSWORD_FILE: /run/secrets/simulator
    secrets: [simulator]
    healthcheck: # The broker must hold it to be online.
      test:
        - CMD
        - python
        - -c
        - |
          from paho.mqtt.subscribe import simple
          password = open("/run/secrets/simulator", encoding="utf-8-sig").read().strip()
          login = {"username": "simulator", "password": password}
          topic = "reefdispatch/default/status/simulator"
          assert b'"online"' in simple(topic, hostname="mosquitto", port=1883, auth=login).payload
      interval: 30s
      timeout: 10s
      start_period: 60s

  prometheus:
    <<: *hardened
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - metrics:/prometheus
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]
      interval: 15s
      timeout: 5s

  grafana:
    <<: *hardened
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/reefdispatch.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    secrets: [grafana]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus:
        condition: service_healthy
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      timeout: 5s
      start_period: 60s

volumes:
  grafana:
  journal:
  kernel:
  metrics:
  retained:

secrets:
  controller: {file: secrets/controller}
  grafana: {file: secrets/grafana}
  passwords: {file: secrets/passwords}
  simulator: {file: secrets/simulator}
  viewer: {file: secrets/viewer}
