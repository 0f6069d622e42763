"""What the nodes are made of: base classes, topics and messages."""
