"""What people and warehouse systems ask of a running fleet: jobs, closures, and how it stands."""
