"""Joining a platform that is already running: draft a portfolio file for it, and check one."""
