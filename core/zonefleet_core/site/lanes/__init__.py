"""Sites that are drawn as one-way lanes between crossings."""
