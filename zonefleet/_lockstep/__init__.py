"""Outside firmware as an agent of the virtual host. docs/lockstep.md has the frames.

Each message or timer of the agent becomes one call to the firmware, and simulated time stands
still until the answer has come. From the host down to the bytes:

| module | job |
|---|---|
| fleet.py | Reads `--firmware`, and opens a line to each vehicle that it names. |
| vehicle.py | Makes firmware a vehicle of a run, with a body that is followed and can be towed. |
| firmware.py | The agent: it turns messages and timers into calls. |
| caller.py | Makes one call and waits for its answer. It notices crashes, hangs and rubbish. |
| frames.py | Encodes calls and answers. |
| lines.py | Carries the bytes: over a command's pipes, a TCP port or a serial device. |
| program.py | Starts and ends a command, and keeps what it prints. |
"""
