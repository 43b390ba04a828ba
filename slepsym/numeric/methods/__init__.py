"""The methods. Each takes a problem and gives an estimate, and none knows another."""
