"""How the reference clients keep their connection to the broker, in seconds of wall time.

The real connection and the network injector's model of it both read these. docs/protocol.md gives
the reasons under "Transport", and `python -m benchmarks.real_network` measures them.
"""

KEEPALIVE_S = 10
"""MQTT's keep-alive. A shorter one would drop clients that are only short of processor time."""
GIVE_UP_S = 4.0
"""TCP_USER_TIMEOUT. TCP repeats a packet after 3.3 s and then only after 6.6 s, so from here on a
new connection gets through sooner than the old one."""
CONNECT_S = 5.5
"""For one attempt to connect. After 5 s Linux repeats its SYN less often than once a second."""
HANDSHAKE_S = 10.0
"""From the start of that attempt until the subscriptions are in place."""
RETRY_S = 0.05, 1.0
"""The first and the longest wait between two attempts."""
