"""Planned order: traffic control for two-way paths, dead ends and parking for one vehicle.

Every vehicle always has a plan that ends on a haven, and the moves of all plans stand in one
order. A move is granted once no earlier move conflicts with it.

| module      | job                                                                  |
|-------------|----------------------------------------------------------------------|
| schedule    | Keeps the order, and checks each change to it. Safety rests on this. |
| claims      | Grants moves, by that order and a few other conditions.              |
| search      | Finds one vehicle's quickest way between the moves of the others.    |
| planner     | Decides which searches to try for an order, and books the result.    |
| equipment   | Calls doors and lifts, and is the condition of their entries.        |
| blockages   | Plans round wrecks and closed paths.                                 |
| backing_out | Reverses a vehicle that is blocked on a closed path.                 |
| newcomers   | Admits vehicles that stand anywhere, with the help of `homing`.      |
| scheme      | Ties these to the coordinator. `on_graph` completes it for a graph.  |
"""
