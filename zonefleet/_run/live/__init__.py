"""A run as processes on an MQTT broker.

    launcher.py                  the caller's end: `LiveRun`
      supervisor.py              starts the broker and the agents, and restarts what dies
        children.py              what each of those processes does first
          coordinator_process.py   with coordinator_host.py, journal_file.py and event_feed.py
          agent_process.py         any other agent; bridge_process.py for a VDA 5050 bridge

`zonefleet agent` with a single agent calls one of the last two itself, with no supervisor.
"""
