"""A planner's questions about chosen sites: who goes where, and how few would do."""
