"""Simulators: the physics of a soil and its rig and, in `wire`, each instrument's protocol.

They share no formula or frame codec with permlab, so that they can check it.
"""
