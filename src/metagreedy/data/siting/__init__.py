"""Files for site planning: tables of costs, demand, roads and capacities."""
