"""Colours, as in page/style.css: Okabe and Ito's set, which colour-blind readers tell apart."""

INK = "#1b2733"
MUTED = "#56636f"
RULE = "#d5dce3"
GROUND = "#dae2ea"
ROAD = "#c8d3de"
GREY = "#9aa5b0"

SKY = "#56b4e9"
BLUE = "#0072b2"
GREEN = "#009e73"
YELLOW = "#f0e442"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"

HEAT = ("#fdd97c", "#f59b3c", "#cf4446", "#781c6d", "#1b0c41")
"""From little to much. Each is darker than the last, so the order shows without hue."""
