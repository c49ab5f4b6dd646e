"""Senders through channels, and then a receiver: which packets arrive?"""
