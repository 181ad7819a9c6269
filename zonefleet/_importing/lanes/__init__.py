"""`import --lanes`: a plant of one-way paths, fitted to the paper's rules.

`converting` has `tracks` find room for lanes, `crossings` join them by turns and `draft` write
them down, over and over until `clearing` finds that no bodies overlap. `trips` says what it cost.
"""
