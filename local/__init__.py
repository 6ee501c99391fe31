"""Runs Veilpost on this machine, and deploys it from here. The Makefile is the front door."""
