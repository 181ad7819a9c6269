"""Dispatch decides which vehicle carries which load, and when vehicles charge.

It reads the zone table and gives orders. Traffic control knows nothing of it, so no decision here
can cause a collision or a deadlock. `dispatcher.Dispatch` puts these parts together:

    jobs.py          where each load is, and how jobs have ended
    travel.py        what can be reached, and how long a trip takes with no traffic
    orders.py        each vehicle's list of visits, and the order for the first of them
    sources/         where work comes from and where loads go: a plant, or a terminal
    charging.py      which vehicles are fit for work, and which go to a charger. `ranges.py` says
                     how much charge their work will take.
    assign.py        which idle vehicle gets which job. The choice is left to one of `policies.py`.
    assign_plant.py  the same in a plant, where `forecast.py` predicts queues and hold-ups, and
                     `gates.py` keeps spare vehicles parked
    matching.py      the default rule of plants
    rounds.py        further jobs for vehicles that carry several loads

Whenever something has changed, `Dispatch.advance` runs one round:

1. The source releases the jobs that are due, and runs its machines.
2. Each vehicle that has no order for its next visit is given one, if there is a place for it.
3. Idle vehicles are given jobs, and rounds are filled up.
4. Those that are still idle go to charge, or to park.

All that must survive a restart is in the journal's rows. The lists of idle and loaded vehicles,
and all forecasts, are worked out again from those.
"""
