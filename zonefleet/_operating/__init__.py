"""The user's end of operating a running fleet.

client.py is the public `Client`. It sends each request through exchange.py, which repeats it until
the coordinator answers. If none does, overhearing.py tells which vehicles are still there.
"""
