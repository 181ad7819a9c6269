"""Breaking vehicles and machines, and recovering them."""
