"""A device that follows its setpoint: python device.py gen-3 --port 1883"""

import argparse
import json
import os
import queue
import time
from datetime import datetime

from paho.mqtt import client as mqtt

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("id")
parser.add_argument("--host", default="127.0.0.1")
parser.add_argument("--port", type=int, default=1883)
parser.add_argument("--site", default="default")
parser.add_argument("--simulated", action="store_true", help="follow the simulator's clock")
options = parser.parse_args()

# `setpoint` comes ahead of its interval. `active` tells a newcomer of the one under way.
topics = [f"devices/{options.id}/setpoint", f"devices/{options.id}/active"]
if options.simulated:
    topics.append("clock")

inbox = queue.SimpleQueue()
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
if "MQTT_PASSWORD" in os.environ:
    client.username_pw_set(options.id, os.environ["MQTT_PASSWORD"])
filters = [(f"reefdispatch/{options.site}/{topic}", 1) for topic in topics]
client.on_connect = lambda *_: client.subscribe(filters)  # Again after each reconnection.
client.on_message = lambda _client, _userdata, message: inbox.put(message)
client.connect_async(options.host, options.port)
client.loop_start()


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def now(clock):
    if clock is None:
        return time.time()
    elapsed_s = time.time() - seconds(clock["wall_time"])
    return seconds(clock["simulated_time"]) + clock["speed"] * elapsed_s


clock, setpoints, applied = None, [], None
while True:
    time.sleep(0.1)
    while not inbox.empty():
        message = inbox.get()
        if message.topic.endswith("/clock"):
            clock = json.loads(message.payload)
        else:
            setpoints.append(json.loads(message.payload))
    if options.simulated and clock is None:
        continue
    moment = now(clock)
    # A retained or delayed message may be old, so the payload's times decide.
    setpoints = [one for one in setpoints if moment < seconds(one["valid_until"])]
    begun = [one for one in setpoints if seconds(one["interval_start"]) <= moment]
    due = max(begun, key=lambda one: one["revision"], default=None)
    if due != applied:
        applied = due
        verb = "withdrawn" if due and due.get("withdrawn") else "apply"
        print(f"{verb} {json.dumps(due)}" if due else "expired: go to local control", flush=True)
