"""How many vehicles and chargers a demand needs.

running.py has the steps. demand.py says what kind of work there is: a steady flow, a day, or a
batch. search.py proposes fleets, which fleets.py turns into scenarios. trials.py runs each with the
same seeds and judges it against the goal, for a steady demand by steady_state.py. hand_check.py
works the least fleet out with no simulation at all.
"""
