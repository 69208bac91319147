# Goes over compose.yaml: the broker speaks only TLS, and each client logs in by its certificate.
#   python3 deploy/make_secrets.py && python3 deploy/make_certificates.py
#   docker compose -f deploy/compose.yaml -f deploy/compose.tls.yaml up --build

services:
  mosquitto:
    command: [mosquitto, -c, config/tls.conf]
    ports: !override ["127.0.0.1:8883:8883"]
    secrets:
      - source: ca.crt
        target: /mosquitto/secrets/ca.crt
      - source: broker.crt
        target: /mosquitto/secrets/broker.crt
      - source: broker.key
        target: /mosquitto/secrets/broker.key
      - viewer.crt
      - viewer.key
    healthcheck:
      test: >-
        mosquitto_sub -h 127.0.0.1 -p 8883 --cafile /mosquitto/secrets/ca.crt
        --cert /run/secrets/viewer.crt --key /run/secrets/viewer.key -t 'reefdispatch/+/status/#' -E

  controller:
    environment:
      REEFDISPATCH_MQTT__BROKER: mqtts://mosquitto:8883
      REEFDISPATCH_MQTT__CA_FILE: /run/secrets/ca.crt
      REEFDISPATCH_MQTT__CERT_FILE: /run/secrets/controller.crt
      REEFDISPATCH_MQTT__KEY_FILE: /run/secrets/controller.key
    secrets: [ca.crt, controller.crt, controller.key]

  simulator:
    environment:
      REEFDISPATCH_MQTT__BROKER: mqtts://mosquitto:8883
      REEFDISPATCH_MQTT__CA_FILE: /run/secrets/ca.crt
      REEFDISPATCH_MQTT__CERT_FILE: /run/secrets/simulator.crt
      REEFDISPATCH_MQTT__KEY_FILE: /run/secrets/simulator.key
    secrets: [ca.crt, simulator.crt, simulator.key]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          from paho.mqtt.subscribe import simple
          tls = {
              "ca_certs": "/run/secrets/ca.crt",
              "certfile": "/run/secrets/simulator.crt",
              "keyfile": "/run/secrets/simulator.key",
          }
          topic = "reefdispatch/default/status/simulator"
          assert b'"online"' in simple(topic, hostname="mosquitto", port=8883, tls=tls).payload

secrets:
  broker.crt: {file: secrets/broker.crt}
  broker.key: {file: secrets/broker.key}
  ca.crt: {file: secrets/ca.crt}
  controller.crt: {file: secrets/controller.crt}
  controller.key: {file: secrets/controller.key}
  simulator.crt: {file: secrets/simulator.crt}
  simulator.key: {file: secrets/simulator.key}
  viewer.crt: {file: secrets/viewer.crt}
  viewer.key: {file: secrets/viewer.key}
