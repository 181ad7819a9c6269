"""A simulator and traffic controller for fleets of automated guided vehicles."""
