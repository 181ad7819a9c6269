"""Topic names. On a broker each stands under `zonefleet/SITE/`.

A sender's identity is the second level of its topic, so that access rules can enforce it.
"""

import re

STATUS = "status"
CONGESTION = "congestion"
EVENTS = "events"
SNAPSHOT = "snapshot"
COMMAND = "command"
INJECT = "inject"
INJECTED = "injected"
JOB = "job"
JOB_STATE = "jobstate"
OPERATE = "operate"
OPERATED = "operated"
OVERVIEW = "overview"
NETWORK = "network"
SCENARIO = "scenario"

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")
"""What may name a site or an agent: text that is safe in topics, file names and access rules."""


def prefix(site: str) -> str:
    """What every topic of a site starts with."""
    return f"zonefleet/{site}/"


def report(vehicle: str, relayed: bool = False) -> str:
    """From a vehicle; if `relayed`, as the network injector passes it on."""
    return f"{'relay' if relayed else 'vehicle'}/{vehicle}/report"


def authority(vehicle: str, relayed: bool = False) -> str:
    """To a vehicle; if `relayed`, by way of the network injector."""
    return f"{'relay' if relayed else 'vehicle'}/{vehicle}/authority"


def fault(name: str) -> str:
    """From the breakdown injector to a vehicle, crane or stacker. It stands for no radio."""
    return f"agent/{name}/fault"


def link(vehicle: str) -> str:
    """From the network injector to a simulated vehicle. It stands for no radio."""
    return f"agent/{vehicle}/link"


def hello(name: str) -> str:
    """From any live agent to the coordinator. It stands for no radio."""
    return f"agent/{name}/hello"


def welcome(name: str) -> str:
    """The answer to that."""
    return f"agent/{name}/welcome"


def progress(machine: str) -> str:
    """From a crane or stacker."""
    return f"machine/{machine}/progress"


def task(machine: str) -> str:
    """To a crane or stacker."""
    return f"machine/{machine}/task"


def call(equipment: str) -> str:
    """To a door or a lift."""
    return f"equipment/{equipment}/call"


def state(equipment: str) -> str:
    """From a door or a lift."""
    return f"equipment/{equipment}/state"


def name_in(topic: str) -> str:
    """The agent that a topic is from or for."""
    return topic.split("/")[1]


def matches(subscription: str, topic: str) -> bool:
    """Whether `topic` falls under a subscription."""
    wanted, levels = subscription.split("/"), topic.split("/")
    return len(wanted) == len(levels) and all(
        want in ("+", level) for want, level in zip(wanted, levels, strict=True)
    )
