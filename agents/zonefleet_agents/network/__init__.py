"""The radio between the vehicles and the coordinator."""
