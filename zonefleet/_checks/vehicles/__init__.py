"""The rules that a vehicle's client must keep, and the checks of its reports against them."""
