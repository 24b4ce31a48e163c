"""Branch and bound for team orienteering: proofs of optimality, and bounds."""
