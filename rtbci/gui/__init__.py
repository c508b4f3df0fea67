"""The operator's and the participant's windows. Only this package imports Qt."""
