"""Which nodes make up a team, and how they are started."""
