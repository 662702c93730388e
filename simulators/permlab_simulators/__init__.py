"""Soil and rig physics and, apart from them, each instrument's wire protocol."""
