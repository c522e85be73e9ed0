"""Travel costs: stored in a table, or searched for on a road network."""
