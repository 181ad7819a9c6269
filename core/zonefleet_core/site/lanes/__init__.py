"""Sites of one-way lanes, cut into zones and joined by crossings and depots."""
