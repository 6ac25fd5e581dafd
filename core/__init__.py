"""Numerics only: arrays in, arrays out. `training.train` fits, `prediction.Predictor` serves."""
