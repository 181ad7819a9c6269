"""Running a scenario.

request.py checks a scenario and its options, and then takes one of two ways. simulation.py runs
all agents in this process, in simulated time. live/ gives each agent a process on an MQTT broker.
Both make their agents by roster.py and fill a folder by run_folder.py,
and neither imports the other.
"""
