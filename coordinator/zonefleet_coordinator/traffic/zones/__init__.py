"""The paper's scheme: its rules, tokens and emergencies."""
