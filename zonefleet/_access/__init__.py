"""Users, passwords and access rules for Mosquitto."""
