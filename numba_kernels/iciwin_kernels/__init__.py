"""Compiled loops behind `iciwin.Receiver`. Private: nothing here is a stable interface."""
