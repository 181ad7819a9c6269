"""Where work comes from: the jobs of a plant, or the machines of a terminal."""
