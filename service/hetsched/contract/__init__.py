"""What crosses the wire: the models, and the reading of what people really send."""
