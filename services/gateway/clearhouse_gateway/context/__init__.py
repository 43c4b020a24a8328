"""What a route is given: its `Call`, the gateway's dependencies, and its `Router`."""
