"""Fitting a sensor's calibration to reference points, and keeping it on disk."""
