"""A VDA 5050 vehicle for the virtual host. It shares no code with the bridge, and asserts the
standard's rules for orders where a real vehicle would only refuse them.
"""

import json
import math
from itertools import pairwise

from zonefleet_core.agent import Agent

_TICK_S = 0.25
_HANDLING_S = 6.0


class StrictAgv(Agent):
    """`loses(kind, message)` says which messages, in either direction, never arrive."""

    def __init__(self, serial, version, point):
        self.v3 = version == "3.0"
        self.prefix = f"/{'vda5050/v3' if self.v3 else 'uagv/v2'}/acme/{serial}/"
        super().__init__(f"{serial} itself", self.prefix + "order", self.prefix + "instantActions")
        self.serial, self.version, self.point = serial, version + ".0", point
        self.loses = lambda kind, message: False
        self.offsets = (0.0, 0.0)
        self.log = []
        """Every message that was sent to it, and every state, as (kind, message)."""
        self.accepted, self.handled, self.loads = [], [], []
        self.mode, self.fatal, self.e_stop = "AUTOMATIC", False, False
        self.obeys_cancel = self.takes_orders = self.can_handle = self.localized = True
        self.theta, self.sharpest_turn = 0.0, 0.0
        self.reboot()

    def reboot(self):
        self.order, self.last, self.joint = None, ("", 0), None
        self.nodes, self.edges, self.actions, self.instants, self.errors = [], [], {}, {}, []
        self.running, self.cancelled, self.cleared, self.driving = None, False, False, False
        self._header, self._said, self._said_at, self._moved_at = 0, None, -math.inf, 0.0

    def start(self, now):
        self.wake(now)

    def receive(self, now, topic, message):
        kind, message = topic.rpartition("/")[2], json.loads(message)
        self.log.append((kind, message))
        assert (message["version"], message["serialNumber"]) == (self.version, self.serial)
        if self.loses(kind, message):
            return
        if kind == "order":
            self._take_order(message)
        else:
            for action in message["actions"]:
                self._take_instant(action)
        self._say(now)

    def wake(self, now):
        self._advance(now)
        self._say(now)
        self.wake_at = now + _TICK_S

    def _take_order(self, order):
        nodes, edges = order["nodes"], order["edges"]
        _check_graph(nodes, edges, self.v3)
        ids = order["orderId"], order["orderUpdateId"]
        if self.fatal or self.e_stop or self.mode != "AUTOMATIC" or not self.takes_orders:
            self._complain("orderError", orderId=ids[0], orderUpdateId=str(ids[1]))
            return
        if self.order and ids == (self.order["orderId"], self.order["orderUpdateId"]):
            assert (nodes, edges) == (self.order["nodes"], self.order["edges"])
            return
        if self.order and ids[0] == self.order["orderId"]:
            assert ids[1] == self.order["orderUpdateId"] + 1 and not self.cancelled
            if self.cleared:
                self._complain("orderUpdateError", orderId=ids[0])
                return
            assert nodes[0] == self.joint, "an update starts at the end of the base, unchanged"
        elif ids[1] or not self._is_on(nodes[0]):
            self._complain("orderUpdateError", orderId=ids[0])
            return
        else:
            assert not self.nodes and not self.running, "a new order needs an idle vehicle"
            assert nodes[0]["sequenceId"] == 0 and not nodes[0]["actions"]
            self.actions, self.instants, self.last = {}, {}, (nodes[0]["nodeId"], 0)
        self.order, self.cancelled, self.cleared, self.errors = order, False, False, []
        self.accepted.append(order)
        self.nodes = [node for node in self.nodes if node["released"]] + nodes[1:]
        self.edges = [edge for edge in self.edges if edge["released"]] + edges
        self.joint = [node for node in nodes if node["released"]][-1]
        self.actions |= {a["actionId"]: "WAITING" for n in nodes[1:] for a in n["actions"]}

    def _is_on(self, node):
        place = node["nodePosition"]
        radius = place["allowedDeviationXY"]["a"] if self.v3 else place["allowedDeviationXY"]
        assert place["mapId"] == "yard"
        return math.dist(self.point, (place["x"], place["y"])) <= radius

    def _take_instant(self, action):
        kind, status = action["actionType"], "FINISHED"
        if kind == "cancelOrder":
            if not self.obeys_cancel:
                return
            if self.nodes or self.running:
                self.clear()
                self.cancelled = True
            else:
                status = "FAILED"
                self._complain("noOrderToCancel", actionId=action["actionId"])
        elif kind == ("initializePosition" if self.v3 else "initPosition"):
            pose = {p["key"]: p["value"] for p in action["actionParameters"]}
            self.point, self.localized = (pose["x"], pose["y"]), True
        else:
            assert kind == "stateRequest"
        self.instants = {action["actionId"]: status}

    def clear(self):
        self.nodes, self.edges, self.running = [], [], None
        self.cleared, self.driving = True, False
        self.actions = {i: s if s == "FINISHED" else "FAILED" for i, s in self.actions.items()}

    def _complain(self, kind, **references):
        pairs = [{"referenceKey": k, "referenceValue": v} for k, v in references.items()]
        self.errors = [{"errorType": kind, "errorLevel": "WARNING", "errorReferences": pairs}]

    def _advance(self, now):
        left_s, self._moved_at = min(now - self._moved_at, _TICK_S), now
        if self.running and self.running[1] <= now:
            self._finish(self.running[0])
        while left_s > 0 and self._may_drive():
            node, edge = self.nodes[0], self.edges[0]
            (x0, y0), place = self.point, node["nodePosition"]
            dx, dy = place["x"] - x0, place["y"] - y0
            need_s = math.hypot(dx, dy) / edge["maximumSpeed" if self.v3 else "maxSpeed"]
            share = min(left_s / need_s, 1) if need_s else 1
            if need_s > 0.01:
                self._face(math.atan2(dy, dx) + edge["orientation"], node)
            self.point, left_s = (x0 + share * dx, y0 + share * dy), left_s - need_s
            if share == 1:
                self.last = node["nodeId"], node["sequenceId"]
                del self.nodes[0], self.edges[0]
                for action in node["actions"]:
                    self.running = action, now + _HANDLING_S
                    self.actions[action["actionId"]] = "RUNNING"
        self.driving = self._may_drive()

    def _face(self, theta, node):
        turn = abs(math.remainder(theta - self.theta, math.tau))
        self.theta = math.remainder(theta, math.tau)
        if not any(name in self.last[0] + node["nodeId"] for name in ("west", "east", "park")):
            self.sharpest_turn = max(self.sharpest_turn, turn)

    def _may_drive(self):
        free = not (self.running or self.fatal or self.e_stop)
        return free and bool(self.nodes) and self.nodes[0]["released"]

    def _finish(self, action):
        picks = action["actionType"] == "pick"
        works = self.can_handle and picks != bool(self.loads)
        self.running, self.actions[action["actionId"]] = None, "FINISHED" if works else "FAILED"
        if works:
            self.loads = [{"loadType": "EPAL"}] if picks else []
            self.handled.append(action["actionType"])

    def _say(self, now):
        gist = (
            self.order and self.order["headerId"], self.last, len(self.nodes), self.driving,
            self.mode, self.fatal, self.e_stop, str((self.actions, self.instants, self.errors)),
        )  # fmt: skip
        if gist != self._said or now >= self._said_at + 30:
            self._said, self._said_at, self._header = gist, now, self._header + 1
            state = self.state()
            self.log.append(("state", state))
            if not self.loses("state", state):
                self.outbox.append((self.prefix + "state", json.dumps(state).encode()))

    def header(self, number):
        return {
            "headerId": number,
            "timestamp": "2026-01-01T00:00:00.000Z",
            "version": self.version,
            "manufacturer": "acme",
            "serialNumber": self.serial,
        }

    def state(self):
        def pick(items, *keys):
            return [{key: item[key] for key in (*keys, "sequenceId", "released")} for item in items]

        def listed(actions):
            return [{"actionId": i, "actionStatus": status} for i, status in actions.items()]

        x, y = self.point[0] + self.offsets[0], self.point[1] + self.offsets[1]
        pose = {"x": x, "y": y, "theta": self.theta, "mapId": "yard"}
        e_stop = "MANUAL" if self.e_stop else "NONE"
        state = self.header(self._header) | {
            "orderId": self.order["orderId"] if self.order else "",
            "orderUpdateId": self.order["orderUpdateId"] if self.order else 0,
            "lastNodeId": self.last[0],
            "lastNodeSequenceId": self.last[1],
            "nodeStates": pick(self.nodes, "nodeId"),
            "edgeStates": pick(self.edges, "edgeId"),
            "driving": self.driving,
            "operatingMode": self.mode,
            "loads": self.loads,
            "errors": self.errors + [{"errorType": "motor", "errorLevel": "FATAL"}] * self.fatal,
        }
        if self.driving and self.edges:
            limit_m_s = self.edges[0]["maximumSpeed" if self.v3 else "maxSpeed"]
            state["velocity"] = {"vx": limit_m_s, "vy": 0.0}
        if self.v3:
            return state | {
                "mobileRobotPosition": pose | {"localized": self.localized},
                "actionStates": listed(self.actions),
                "instantActionStates": listed(self.instants),
                "powerSupply": {"stateOfCharge": 80, "charging": False},
                "safetyState": {"activeEmergencyStop": e_stop, "fieldViolation": False},
            }
        return state | {
            "agvPosition": pose | {"positionInitialized": self.localized},
            "actionStates": listed(self.actions | self.instants),
            "batteryState": {"batteryCharge": 80, "charging": False},
            "safetyState": {"eStop": e_stop, "fieldViolation": False},
        }


def _check_graph(nodes, edges, v3):
    assert len(edges) == len(nodes) - 1 and nodes[0]["released"]
    for (start, end), edge in zip(pairwise(nodes), edges, strict=True):
        assert start["sequenceId"] + 1 == edge["sequenceId"] == end["sequenceId"] - 1
        assert start["released"] >= end["released"] == edge["released"]
        assert v3 or (edge["startNodeId"], edge["endNodeId"]) == (start["nodeId"], end["nodeId"])
