"""Making a model from a training set, and editing one afterwards."""
