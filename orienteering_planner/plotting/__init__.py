"""Pictures of plans and flights."""
