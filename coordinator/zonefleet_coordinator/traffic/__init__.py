"""Traffic control: which vehicle may drive where. It knows nothing of jobs.

`scheme` is all that the rest of the coordinator sees. `zones` implements it for lanes, and
`planned` for graphs.
"""
