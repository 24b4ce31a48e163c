"""Feedback controllers that are sure to complete a tour, by symbolic optimal control."""
