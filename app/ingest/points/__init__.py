"""Points that are sent to a model, read as its dataset was."""
