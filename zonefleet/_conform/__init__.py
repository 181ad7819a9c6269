"""The conformance runner: a scripted coordinator that takes one client through named cases."""
