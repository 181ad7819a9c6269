"""A LIF file as a vehicle that was taught it knows it. It shares no code with the importer."""

import json
import math


class Chart:
    """`check` asserts that an order says what the file does."""

    def __init__(self, path):
        layouts = json.loads(path.read_text("utf-8"))["layouts"]
        self.nodes = {node["nodeId"]: node for layout in layouts for node in layout["nodes"]}
        self.edges = {edge["edgeId"]: edge for layout in layouts for edge in layout["edges"]}

    def point(self, node_id):
        place = self.nodes[node_id]["nodePosition"]
        return place["x"], place["y"]

    def check(self, order):
        nodes = order["nodes"]
        for index, node in enumerate(nodes):
            assert node["nodeId"] in self.nodes, node
            known = self.nodes[node["nodeId"]]
            if place := node.get("nodePosition"):
                assert (place["x"], place["y"]) == self.point(node["nodeId"]), node
                assert place["mapId"] == known["mapId"], node
            if index:  # The first may lie behind it.
                _check_actions(node, known["vehicleTypeNodeProperties"][0])
        for start, edge, end in zip(nodes, order["edges"], nodes[1:], strict=False):
            known = self.edges[edge["edgeId"]]
            assert (known["startNodeId"], known["endNodeId"]) == (start["nodeId"], end["nodeId"])
            rules = known["vehicleTypeEdgeProperties"][0]
            _check_actions(edge, rules)
            assert edge.get("maxSpeed", edge.get("maximumSpeed", 0)) <= rules.get("maxSpeed", 9)
            if "vehicleOrientation" in rules and "orientation" in edge:
                assert math.isclose(edge["orientation"], rules["vehicleOrientation"], abs_tol=1e-4)


def _check_actions(part, rules):
    sent = {action["actionType"]: action for action in part["actions"]}
    for action in rules.get("actions", ()):
        assert action["actionType"] in sent or action["requirementType"] != "REQUIRED", part
        if found := sent.get(action["actionType"]):
            given = found.get("actionParameters", [])
            assert all(parameter in given for parameter in action["actionParameters"]), part
