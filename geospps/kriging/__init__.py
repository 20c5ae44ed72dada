"""Surfaces from measurements at sites, with corrections for sites that were not chosen at random."""
