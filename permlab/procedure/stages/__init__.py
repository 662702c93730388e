"""The stages that procedures are made of, in a file for each part of a test."""
