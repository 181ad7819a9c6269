"""A VDA 5050 vehicle for the virtual host. It shares no code with the bridge, and asserts the
standard's rules for orders where a real vehicle would only refuse them.
"""

import json
import math
from itertools import pairwise

from zonefleet_core.agent import Agent

_HANDLING_S = 6.0
_CHARGE_PER_S = 0.05
_MANDATORY = {
    "nodeId", "edgeId", "sequenceId", "released", "actions", "startNodeId", "endNodeId", "x", "y",
    "mapId", "nodePosition",
}  # fmt: skip


class StrictAgv(Agent):
    """`loses(kind, message)` says which messages, in either direction, never arrive.

    With a `chart` it refuses nodes and edges that are not on it, and with `supports` other
    optional fields than those.
    """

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
        self.tick_s, self.report_s, self.map_id, self.chart = 0.25, 30, "yard", None
        self.supports, self.requires, self.has_factsheet, self.offers = None, (), True, []
        self.obstacle, self.gives_position = False, True
        self.past_node_m = None
        """If it is a number, it is kept up to date and reported."""
        self.paused, self.handling_s = False, _HANDLING_S
        self.facts = {}
        """What its factsheet says besides its features."""
        self.charge, self.charging, self.can_charge = 80.0, False, True
        self.done = []
        """Every action of an order that it carried out, as (node or edge id, type)."""
        self.reboot()

    def reboot(self):
        self.order, self.last, self.joint = None, ("", 0), None
        self.nodes, self.edges, self.actions, self.instants, self.errors = [], [], {}, {}, []
        self.queue, self._curve = [], []
        self.running, self.cancelled, self.cleared, self.driving = None, False, False, False
        self._header, self._said, self._said_at, self._moved_at = 0, None, -math.inf, 0.0

    def start(self, now):
        self.wake_at = now  # A test may yet set it up.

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
        self.wake_at = now + self.tick_s

    def _take_order(self, order):
        nodes, edges = order["nodes"], order["edges"]
        _check_graph(nodes, edges, self.v3)
        self._check_fields(nodes, edges)
        if self.chart:
            self.chart.check(order)
        ids = order["orderId"], order["orderUpdateId"]
        busy = self.fatal or self.e_stop or self.obstacle or self.charging
        if busy or self.mode != "AUTOMATIC" or not self.takes_orders:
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
            assert nodes[0]["sequenceId"] == 0
            self.actions, self.instants = {}, self.instants if self.v3 else {}
            self._reach(nodes[0])
        self.order, self.cancelled, self.cleared, self.errors = order, False, False, []
        self.accepted.append(order)
        self.nodes = [node for node in self.nodes if node["released"]] + nodes[1:]
        self.edges = [edge for edge in self.edges if edge["released"]] + edges
        self.joint = [node for node in nodes if node["released"]][-1]
        self.actions |= {a["actionId"]: "WAITING" for n in nodes[1:] for a in n["actions"]}

    def _check_fields(self, nodes, edges):
        places = [node["nodePosition"] for node in nodes if "nodePosition" in node]
        used = {key for part in (*nodes, *edges, *places) for key in part} - _MANDATORY
        assert self.supports is None or used <= {*self.supports, *self.requires}, used
        assert all(key in edge for key in self.requires for edge in edges)

    def _is_on(self, node):
        if not self.gives_position:
            return node["nodeId"] == self.last[0]
        place = node["nodePosition"]
        radius = place.get("allowedDeviationXY", 0)
        radius = radius["a"] if isinstance(radius, dict) else radius
        assert place["mapId"] == self.map_id
        askew = abs(math.remainder(place.get("theta", self.theta) - self.theta, math.tau))
        return math.dist(self.point, (place["x"], place["y"])) <= (radius or 0.1) and askew < 0.1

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
            self.point, self.localized, self.map_id = (pose["x"], pose["y"]), True, pose["mapId"]
        elif kind == "factsheetRequest":
            status = self._send_factsheet()
        elif kind in ("startCharging", "stopCharging"):
            assert not self.nodes and not self.running
            self.charging = self.can_charge and kind == "startCharging"
        elif kind == "clearInstantActions" and self.v3:
            self.instants = {}
        else:
            assert kind == "stateRequest"
        assert action["actionId"] not in self.instants
        self.instants[action["actionId"]] = status

    def _send_factsheet(self):
        if not (self.has_factsheet and (self.facts or self.supports is not None)):
            return "FAILED"
        optional = [
            {"parameter": _path(k), "support": "REQUIRED" if k in self.requires else "SUPPORTED"}
            for k in (*(self.supports or ()), *self.requires)
        ]
        actions = "mobileRobotActions" if self.v3 else "agvActions"
        features = {"protocolFeatures": {"optionalParameters": optional, actions: self.offers}}
        sheet = self.header(0) | ({} if self.supports is None else features) | self.facts
        self.outbox.append((self.prefix + "factsheet", json.dumps(sheet).encode()))
        return "FINISHED"

    def clear(self):
        self.nodes, self.edges, self.running, self.queue, self._curve = [], [], None, [], []
        self.cleared, self.driving = True, False
        self.actions = {i: s if s == "FINISHED" else "FAILED" for i, s in self.actions.items()}

    def _complain(self, kind, **references):
        pairs = [{"referenceKey": k, "referenceValue": v} for k, v in references.items()]
        self.errors = [{"errorType": kind, "errorLevel": "WARNING", "errorReferences": pairs}]

    def _advance(self, now):
        left_s, self._moved_at = min(now - self._moved_at, self.tick_s), now
        self.charge = min(self.charge + _CHARGE_PER_S * left_s * self.charging, 100)
        if self.running and self.running[1] <= now:
            self._finish(self.running[0])
        while left_s > 0 and self._may_drive():
            node, edge = self.nodes[0], self.edges[0]
            self._curve = self._curve or self._enter(edge, node)
            (x0, y0), (x1, y1) = self.point, self._curve[0]
            dx, dy = x1 - x0, y1 - y0
            need_s = math.hypot(dx, dy) / self._limit_m_s(edge)
            share = min(left_s / need_s, 1) if need_s else 1
            if need_s > 0.01:
                self._face(math.atan2(dy, dx) + edge.get("orientation", 0), node)
            self.point, left_s = (x0 + share * dx, y0 + share * dy), left_s - need_s
            if self.past_node_m is not None:
                self.past_node_m += share * math.hypot(dx, dy)
            if share == 1 and self._curve.pop(0) and not self._curve:
                del self.nodes[0], self.edges[0]
                self.past_node_m = self.past_node_m and 0.0
                self._reach(node)
        self.driving = self._may_drive()

    def _limit_m_s(self, edge):
        return edge.get("maximumSpeed" if self.v3 else "maxSpeed", 1.0)

    def _enter(self, edge, node):
        """The points to drive through."""
        for action in edge["actions"]:
            self.actions[action["actionId"]] = "FINISHED"
            self.done.append((edge["edgeId"], action["actionType"]))
        place = node.get("nodePosition") or self.chart.nodes[node["nodeId"]]["nodePosition"]
        curve = edge.get("trajectory", {"degree": 1, "controlPoints": []})
        assert curve["degree"] == 1, "it drives only straight pieces"
        return [(point["x"], point["y"]) for point in (*curve["controlPoints"][1:-1], place)]

    def _reach(self, node):
        place = node.get("nodePosition", {})
        self.last = node["nodeId"], node["sequenceId"]
        self.theta, self.map_id = place.get("theta", self.theta), place.get("mapId", self.map_id)
        self.queue = list(node["actions"])
        self.actions |= {action["actionId"]: "WAITING" for action in self.queue}
        self._start_next()

    def _start_next(self):
        if self.queue:
            action = self.queue.pop(0)
            self.running = action, self._moved_at + self.handling_s
            self.actions[action["actionId"]] = "RUNNING"

    def _face(self, theta, node):
        turn = abs(math.remainder(theta - self.theta, math.tau))
        self.theta = math.remainder(theta, math.tau)
        if not any(name in self.last[0] + node["nodeId"] for name in ("west", "east", "park")):
            self.sharpest_turn = max(self.sharpest_turn, turn)

    def _may_drive(self):
        free = not (self.running or self.fatal or self.e_stop or self.obstacle or self.paused)
        return free and bool(self.nodes) and self.nodes[0]["released"]

    def _finish(self, action):
        kind = action["actionType"]
        handles, picks = kind in ("pick", "drop"), kind == "pick"
        works = not handles or (self.can_handle and picks != bool(self.loads))
        self.running, self.actions[action["actionId"]] = None, "FINISHED" if works else "FAILED"
        self.done += [(self.last[0], kind)] * works
        self.charging = {"startCharging": True, "stopCharging": False}.get(kind, self.charging)
        if works and handles:
            self.loads = [{"loadType": "EPAL"}] if picks else []
            self.handled.append(kind)
        self._start_next()

    def _say(self, now):
        gist = (
            self.order and self.order["headerId"], self.last, len(self.nodes), self.driving,
            self.mode, self.fatal, self.e_stop, self.obstacle, self.charging, self.paused,
            str((self.actions, self.instants, self.errors)),
        )  # fmt: skip
        if gist != self._said or now >= self._said_at + self.report_s:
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
        pose = {"x": x, "y": y, "theta": self.theta, "mapId": self.map_id}
        e_stop = "MANUAL" if self.e_stop else "AUTOACK" if self.obstacle and not self.v3 else "NONE"
        state = self.header(self._header) | {
            "orderId": self.order["orderId"] if self.order else "",
            "orderUpdateId": self.order["orderUpdateId"] if self.order else 0,
            "lastNodeId": self.last[0],
            "lastNodeSequenceId": self.last[1],
            "nodeStates": pick(self.nodes, "nodeId"),
            "edgeStates": pick(self.edges, "edgeId"),
            "driving": self.driving,
            "operatingMode": self.mode,
            "paused": self.paused,
            "loads": self.loads,
            "errors": self.errors + [{"errorType": "motor", "errorLevel": "FATAL"}] * self.fatal,
        }
        if self.driving and self.edges:
            state["velocity"] = {"vx": self._limit_m_s(self.edges[0]), "vy": 0.0}
        if self.past_node_m is not None:
            state["distanceSinceLastNode"] = self.past_node_m
        if self.v3:
            return state | {
                "mobileRobotPosition": pose | {"localized": self.localized},
                "actionStates": listed(self.actions),
                "instantActionStates": listed(self.instants),
                "powerSupply": {"stateOfCharge": self.charge, "charging": self.charging},
                "safetyState": {"activeEmergencyStop": e_stop, "fieldViolation": self.obstacle},
            }
        if self.gives_position:
            state["agvPosition"] = pose | {"positionInitialized": self.localized}
        return state | {
            "actionStates": listed(self.actions | self.instants),
            "batteryState": {"batteryCharge": self.charge, "charging": self.charging},
            "safetyState": {"eStop": e_stop, "fieldViolation": False},
        }


def _path(key):
    on_nodes = key.startswith(("theta", "allowedDeviation"))
    return f"order.nodes.nodePosition.{key}" if on_nodes else f"order.edges.{key}"


def _check_graph(nodes, edges, v3):
    assert len(edges) == len(nodes) - 1 and nodes[0]["released"]
    for (start, end), edge in zip(pairwise(nodes), edges, strict=True):
        assert start["sequenceId"] + 1 == edge["sequenceId"] == end["sequenceId"] - 1
        assert start["released"] >= end["released"] == edge["released"]
        assert v3 or (edge["startNodeId"], edge["endNodeId"]) == (start["nodeId"], end["nodeId"])
