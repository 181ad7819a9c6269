"""Outside firmware as an agent of the virtual host. docs/lockstep.md is the reference."""
