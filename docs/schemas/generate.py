"""Builds the JSON Schemas and the AsyncAPI document in this folder. Run `make generate`."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from reefdispatch.contract import messages
from reefdispatch.contract.assessment import AssessmentReport
from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.dispatch import NotedDispatch
from reefdispatch.contract.scenario import ScenarioFile

FOLDER = Path(__file__).parent
DIALECT = "https://json-schema.org/draft/2020-12/schema"
PAYLOADS: dict[str, Any] = {
    "clock": messages.ClockMessage,
    "conditions": Conditions,
    "device-setpoint": messages.AnyDeviceMessage,
    "outcome": messages.Outcome,
    "security": messages.SecurityMessage,
    "setpoints": messages.SetpointsMessage,
    "status": messages.StatusMessage,
}
PARAMETERS: dict[str, Any] = {
    "site": {"description": "The --site of the controller.", "default": "default"},
    "id": {"description": "A unit, tap changer, shunt or load, such as gen-3."},
    "role": {"enum": ["controller", "simulator"]},
}


class Channel(NamedTuple):
    topic: str
    payload: str
    actions: tuple[str, ...]  # The controller's.
    description: str


SEND, RECEIVE = ("send",), ("receive",)
CHANNELS = {
    "clock": Channel(messages.CLOCK, "clock", RECEIVE, "Followed only under --clock simulator."),
    "conditions": Channel(messages.CONDITIONS, "conditions", RECEIVE, "Readings and forecasts."),
    "outcome": Channel(messages.OUTCOME, "outcome", RECEIVE, "What happened in the plant."),
    "setpoints": Channel(
        messages.SETPOINTS, "setpoints", SEND, "The newest dispatch, ahead of its interval."
    ),
    "activeSetpoints": Channel(
        messages.ACTIVE_SETPOINTS, "setpoints", SEND, "The dispatch for the interval under way."
    ),
    "deviceSetpoint": Channel(
        messages.DEVICE_SETPOINT, "device-setpoint", SEND, "A device's share of the newest."
    ),
    "activeDeviceSetpoint": Channel(
        messages.ACTIVE_DEVICE_SETPOINT, "device-setpoint", SEND, "Its share of the one under way."
    ),
    "security": Channel(messages.SECURITY, "security", SEND, "The live verdict."),
    "status": Channel(messages.STATUS, "status", SEND + RECEIVE, "Offline is also the last will."),
}


def documents() -> dict[str, str]:
    """The text of each file, by its name."""
    models = PAYLOADS | {
        "assessment": AssessmentReport,
        "dispatch": NotedDispatch,
        "scenario": ScenarioFile,
    }
    schemas = {
        name: {"$schema": DIALECT, **TypeAdapter(model).json_schema()}
        for name, model in models.items()
    }
    _allow_extending(schemas["scenario"])
    files = {f"{name}.schema.json": schema for name, schema in schemas.items()}
    files["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(content, indent=2) + "\n" for name, content in files.items()}


def _allow_extending(scenario: dict[str, Any]) -> None:
    """The model describes the merged settings. One file may leave any key to the one it extends."""
    for table in (scenario, *scenario["$defs"].values()):
        table.pop("required", None)
        for key in table.get("properties", {}).values():
            if "oneOf" in key:
                key["anyOf"] = key.pop("oneOf")
    scenario["anyOf"] = [{"required": ["grid"]}, {"required": ["extends"]}]


def _asyncapi() -> dict[str, Any]:
    payloads, shared = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(model)) for name, model in PAYLOADS.items()],
        ref_template="#/components/schemas/{model}",
    )
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "reefdispatch",
            "version": "1",
            "description": "The controller's MQTT interface. Times are RFC 3339, in UTC.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:1883", "protocol": "mqtt"}},
        "channels": {name: _channel(channel) for name, channel in CHANNELS.items()},
        "operations": {
            f"{action}{name[0].upper()}{name[1:]}": {
                "action": action,
                "channel": {"$ref": f"#/channels/{name}"},
                "bindings": {"mqtt": {"qos": 1, "retain": True}},
            }
            for name, channel in CHANNELS.items()
            for action in channel.actions
        },
        "components": {
            "messages": {name: {"payload": schema} for (name, _), schema in payloads.items()},
            "schemas": shared["$defs"],
        },
    }


def _channel(channel: Channel) -> dict[str, Any]:
    address = messages.full_topic("{site}", channel.topic)
    return {
        "address": address,
        "description": channel.description,
        "parameters": {name: PARAMETERS[name] for name in re.findall(r"\{(\w+)\}", address)},
        "messages": {channel.payload: {"$ref": f"#/components/messages/{channel.payload}"}},
    }


if __name__ == "__main__":
    for file_name, text in documents().items():
        (FOLDER / file_name).write_text(text)
