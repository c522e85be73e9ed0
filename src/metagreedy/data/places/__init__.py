"""Events with coordinates, to sites and tasks for `Proximity`."""
