"""`zonefleet conform`: it plays the coordinator against one client, through a list of cases.

| module | job |
|---|---|
| cases/ | The scripts, one for each situation that a client must handle. |
| bench.py | The steps that those scripts are written in. |
| scripted_coordinator.py | Sends what a script says, and loses or spoils messages on request. |
| examiner.py | The agent that runs the scripts in turn, and gives each a verdict. |
| hosts.py | Runs that agent on a broker or in lockstep. |

The rules themselves are checked by `zonefleet._checks.vehicles`.
"""
