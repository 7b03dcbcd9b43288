"""Fitting the weights of the drift filter."""
